//! Operators and built-ins: their types, and their values. `None` is "no value".

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};
use regex_lite::Regex;

use super::time;
use crate::syntax::Expr;
use crate::value::{Type, Value};

/// The type of a call, or `None` if the arguments do not fit.
pub(super) fn result_type(name: &str, args: &[Type], last: Option<&Expr>) -> Option<Type> {
    let places =
        || if let Some(Expr::Const(places)) = last { u8::try_from(places.as_int()?).ok() } else { None };
    let joined = || args.iter().try_fold(*args.first()?, |ty, other| ty.join(*other));
    match name.split(':').collect::<Vec<_>>()[..] {
        ["orelse"] => joined(),
        ["if"] => args[1].join(args[2]),
        ["*"] if matches!(joined()?, Type::Decimal(_)) => {
            Some(Type::Decimal(args[0].places() + args[1].places()))
        }
        ["/"] if matches!(joined()?, Type::Decimal(_)) => Some(Type::Float),
        ["decimal", "round"] | [_, "decimal", "convert"] => Some(Type::Decimal(places()?)),
        ["decimal", "abs"] => joined(),
        ["date" | "datetime", "format"] => Some(Type::String),
        ["date" | "datetime", name] if !["make", "parse", "add", "trunc"].contains(&name) => Some(Type::Int),
        ["+"] => joined().filter(|&ty| ty != Type::Boolean),
        [_] => joined().filter(|&ty| ty <= Type::Complex),
        ["string", "length" | "find"] => Some(Type::Int),
        ["string", "like" | "contains" | "starts_with" | "ends_with" | "matches"] => Some(Type::Boolean),
        ["complex", "re" | "im" | "abs"] => Some(Type::Float),
        [_, to, "convert"] => Type::named(to),
        [ty, _] => Type::named(ty),
        _ => None,
    }
}

pub(super) fn call(name: &str, args: &[Value]) -> Option<Value> {
    match (name, args) {
        ("widen", [value, example]) => Some(value.clone().widened(example.ty())),
        ("-", [only]) => arithmetic("-", &Value::Int(0), only),
        ("+" | "-" | "*" | "/" | "%", [a, b]) => arithmetic(name, a, b),
        _ => match name.split_once(':')? {
            (_, "decimal:convert") | ("decimal", "round") => {
                rounded(&args[0], args[1].as_int()?.try_into().ok()?)
            }
            ("decimal", "abs") => arithmetic("*", &args[0], &Value::Int(args[0].as_float()?.signum() as i64)),
            ("decimal", "string:convert") => Some(Value::string(&args[0].text()?)),
            ("decimal", "int:convert") => args[0].text()?.split('.').next()?.parse().ok().map(Value::Int),
            ("decimal", _) => Value::float(args[0].as_float()?),
            (ty @ ("date" | "datetime"), name) => time::built_in(Type::named(ty)?, name, args),
            ("int", name) => int_built_in(name, args),
            ("float", name) => float_built_in(name, args),
            ("string", name) => string_built_in(name, args),
            (_, name) => complex_built_in(name, args),
        },
    }
}

/// Whether `a op b` holds, after widening.
pub(super) fn compare(op: &str, a: Value, b: Value) -> bool {
    if a == Value::Null || b == Value::Null {
        return op == if a == b { "=" } else { "!=" };
    }
    let ty = a.ty().max(b.ty());
    let (a, b) = (a.widened(ty), b.widened(ty));
    match a.cmp(&b) {
        _ if a.ty() != b.ty() => false,
        Ordering::Less => matches!(op, "<" | "<=" | "!="),
        Ordering::Equal => matches!(op, "=" | "<=" | ">="),
        Ordering::Greater => matches!(op, ">" | ">=" | "!="),
    }
}

pub(super) fn arithmetic(op: &str, a: &Value, b: &Value) -> Option<Value> {
    match a.ty().max(b.ty()) {
        Type::Int => int_arithmetic(op, a, b),
        ty @ Type::Decimal(_) if op != "/" => {
            let digits = |value: &Value| match value.clone().widened(if op == "*" {
                Type::Decimal(value.ty().places())
            } else {
                ty
            }) {
                Value::Decimal(digits, _) => Some(Value::int(digits.into())),
                _ => None,
            };
            let result = int_arithmetic(op, &digits(a)?, &digits(b)?)?.as_big()?.try_into().ok()?;
            Some(Value::Decimal(
                result,
                if op == "*" { a.ty().places() + b.ty().places() } else { ty.places() },
            ))
        }
        Type::Float | Type::Decimal(_) => {
            let (a, b) = (a.as_float()?, b.as_float()?);
            Value::float(match op {
                "+" => a + b,
                "-" => a - b,
                "*" => a * b,
                _ if b == 0.0 => return None,
                "/" => a / b,
                _ => a % b,
            })
        }
        Type::Complex => {
            let ((a, b), (c, d)) = (a.as_complex()?, b.as_complex()?);
            match op {
                "+" => Value::complex(a + c, b + d),
                "-" => Value::complex(a - c, b - d),
                "*" => Value::complex(a * c - b * d, a * d + b * c),
                _ => Value::complex((a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d)),
            }
        }
        _ => Some(Value::string(&[a.as_str()?, b.as_str()?].concat())),
    }
}

fn int_arithmetic(op: &str, a: &Value, b: &Value) -> Option<Value> {
    let small = a.as_int().zip(b.as_int()).and_then(|(a, b)| match op {
        "+" => a.checked_add(b),
        "*" => a.checked_mul(b),
        _ => None,
    });
    if let Some(small) = small {
        return Some(Value::Int(small));
    }
    let (a, b) = (a.as_big()?, b.as_big()?);
    Some(Value::int(match op {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        _ if b == BigInt::ZERO => return None,
        "/" => a / b,
        _ => a % b,
    }))
}

/// A number, or the text of one, as a decimal. Halves go away from zero.
fn rounded(value: &Value, places: u8) -> Option<Value> {
    let exact = value.as_str().map_or(Some(value.clone().exact()), Value::decimal)?;
    let own = exact.ty().places().max(places);
    let Value::Decimal(digits, _) = exact.widened(Type::Decimal(own)) else { return None };
    let unit = 10_i128.pow((own - places).into());
    Some(Value::Decimal((digits + digits.signum() * unit / 2) / unit, places))
}

fn int_built_in(name: &str, args: &[Value]) -> Option<Value> {
    let abs = |n: BigInt| if n.sign() == Sign::Minus { -n } else { n };
    match (name, args) {
        ("abs", [a]) => Some(Value::int(abs(a.as_big()?))),
        ("min", [a, b]) => Some(a.min(b).clone()),
        ("max", [a, b]) => Some(a.max(b).clone()),
        ("pow", [a, b]) => Some(Value::int(a.as_big()?.pow(u8::try_from(b.as_int()?).ok()?.into()))),
        ("mod", [a, b]) => {
            let rest = int_arithmetic("%", a, b)?.as_big()?;
            Some(Value::int(if rest.sign() == Sign::Minus { rest + abs(b.as_big()?) } else { rest }))
        }
        ("and", [a, b]) => Some(Value::int(a.as_big()? & b.as_big()?)),
        ("or", [a, b]) => Some(Value::int(a.as_big()? | b.as_big()?)),
        ("xor", [a, b]) => Some(Value::int(a.as_big()? ^ b.as_big()?)),
        ("not", [a]) => Some(Value::int(!a.as_big()?)),
        ("shl", [a, b]) => Some(Value::int(a.as_big()? << u8::try_from(b.as_int()?).ok()?)),
        ("shr", [a, b]) => Some(Value::int(a.as_big()? >> u8::try_from(b.as_int()?).ok()?)),
        ("float:convert", [a]) => Value::float(a.as_float()?),
        ("string:convert", [a]) => Some(Value::string(&a.to_string())),
        _ => None,
    }
}

fn float_built_in(name: &str, args: &[Value]) -> Option<Value> {
    let args: Vec<f64> = args.iter().map(Value::as_float).collect::<Option<_>>()?;
    Value::float(match (name, &args[..]) {
        ("abs", [x]) => x.abs(),
        ("min", [x, y]) => x.min(*y),
        ("max", [x, y]) => x.max(*y),
        ("pow", [x, y]) => x.powf(*y),
        ("sqrt", [x]) => x.sqrt(),
        ("exp", [x]) => x.exp(),
        ("log", [x]) => x.ln(),
        ("sin", [x]) => x.sin(),
        ("cos", [x]) => x.cos(),
        ("tan", [x]) => x.tan(),
        ("asin", [x]) => x.asin(),
        ("acos", [x]) => x.acos(),
        ("atan", [x]) => x.atan(),
        ("tanh", [x]) => x.tanh(),
        ("log2", [x]) => x.log2(),
        ("log10", [x]) => x.log10(),
        ("atan2", [y, x]) => y.atan2(*x),
        ("round", [x, places]) => (x * 10_f64.powf(*places)).round() / 10_f64.powf(*places),
        ("floor", [x]) => x.floor(),
        ("ceil", [x]) => x.ceil(),
        ("round", [x]) => x.round(),
        ("int:convert", [x]) => return i64::try_from(*x as i128).ok().map(Value::Int),
        ("string:convert", [x]) => return Some(Value::string(&format!("{x:?}"))),
        _ => return None,
    })
}

fn string_built_in(name: &str, args: &[Value]) -> Option<Value> {
    let text = args.first()?.as_str()?;
    let number = |index: usize| usize::try_from(args.get(index)?.as_int()?).ok();
    let other = |index: usize| args.get(index)?.as_str();
    let chars = |text: &str| text.chars().collect::<Vec<_>>();
    match name {
        "length" => Some(Value::Int(text.chars().count() as i64)),
        "upper" => Some(Value::string(&text.to_uppercase())),
        "lower" => Some(Value::string(&text.to_lowercase())),
        "trim" => Some(Value::string(text.trim())),
        "substring" => {
            Some(Value::string(&text.chars().skip(number(1)?).take(number(2)?).collect::<String>()))
        }
        "like" => Some(Value::Boolean(like(
            &chars(text),
            &chars(other(1)?),
            other(2).and_then(|escape| escape.parse().ok()),
        ))),
        "contains" => Some(Value::Boolean(text.contains(other(1)?))),
        "starts_with" => Some(Value::Boolean(text.starts_with(other(1)?))),
        "ends_with" => Some(Value::Boolean(text.ends_with(other(1)?))),
        "matches" => Some(Value::Boolean(Regex::new(&format!("^(?:{})$", other(1)?)).ok()?.is_match(text))),
        "extract" => {
            Some(Value::string(Regex::new(other(1)?).ok()?.captures(text)?.get(number(2)?)?.as_str()))
        }
        "find" => (0..=chars(text).len())
            .find(|&at| other(1).is_some_and(|part| chars(text)[at..].starts_with(&chars(part))))
            .map(|at| Value::Int(at as i64)),
        "split" => {
            text.split(other(1).filter(|separator| !separator.is_empty())?).nth(number(2)?).map(Value::string)
        }
        "replace" if other(1)?.is_empty() => Some(args[0].clone()),
        "replace" => Some(Value::string(&text.replace(other(1)?, other(2)?))),
        "date:convert" => text.parse().ok().map(Value::Date),
        "datetime:convert" => text.parse().ok().map(Value::DateTime),
        "int:convert" => text.parse().ok().map(Value::Int),
        "float:convert" => Value::float(text.parse().ok()?),
        _ => None,
    }
}

fn like(text: &[char], pattern: &[char], escape: Option<char>) -> bool {
    match (text, pattern) {
        (_, []) => text.is_empty(),
        (_, [mark, rest @ ..]) if Some(*mark) == escape => {
            !text.is_empty() && text.first() == rest.first() && like(&text[1..], &rest[1..], escape)
        }
        (_, ['%', rest @ ..]) => (0..=text.len()).any(|skipped| like(&text[skipped..], rest, escape)),
        ([], _) => false,
        ([first, others @ ..], [wanted, rest @ ..]) => {
            (*wanted == '_' || first == wanted) && like(others, rest, escape)
        }
    }
}

fn complex_built_in(name: &str, args: &[Value]) -> Option<Value> {
    let (re, im) = args.first()?.as_complex()?;
    match name {
        "make" => Value::complex(re, args.get(1)?.as_float()?),
        "re" => Value::float(re),
        "im" => Value::float(im),
        "abs" => Value::float(re.hypot(im)),
        "conj" => Value::complex(re, -im),
        "cis" => Value::complex(re.cos(), re.sin()),
        _ => None,
    }
}
