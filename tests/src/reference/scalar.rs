//! Operators and built-ins: their types, and their values. `None` is "no value".

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};

use crate::value::{Type, Value};

/// The type of a call, or `None` if the arguments do not fit.
pub(super) fn result_type(name: &str, args: &[Type]) -> Option<Type> {
    let joined = || args.iter().try_fold(*args.first()?, |ty, other| ty.join(*other));
    match name.split(':').collect::<Vec<_>>()[..] {
        ["orelse"] => joined(),
        ["+"] => joined().filter(|&ty| ty != Type::Boolean),
        [_] => joined().filter(|&ty| ty <= Type::Complex),
        ["string", "length"] => Some(Type::Int),
        ["string", "like"] => Some(Type::Boolean),
        ["complex", "re" | "im" | "abs"] => Some(Type::Float),
        [_, to, "convert"] => Type::named(to),
        [ty, _] => Type::named(ty),
        _ => None,
    }
}

pub(super) fn call(name: &str, args: &[Value]) -> Option<Value> {
    match (name, args) {
        ("-", [only]) => arithmetic("-", &Value::Int(0), only),
        ("+" | "-" | "*" | "/" | "%", [a, b]) => arithmetic(name, a, b),
        _ => match name.split_once(':')? {
            ("int", name) => int_built_in(name, args),
            ("float", name) => float_built_in(name, args),
            ("string", name) => string_built_in(name, args),
            (_, name) => complex_built_in(name, args),
        },
    }
}

/// Whether `a op b` holds, after widening.
pub(super) fn compare(op: &str, a: Value, b: Value) -> bool {
    let ty = a.ty().max(b.ty());
    match a.widened(ty).cmp(&b.widened(ty)) {
        Ordering::Less => matches!(op, "<" | "<=" | "!="),
        Ordering::Equal => matches!(op, "=" | "<=" | ">="),
        Ordering::Greater => matches!(op, ">" | ">=" | "!="),
    }
}

pub(super) fn arithmetic(op: &str, a: &Value, b: &Value) -> Option<Value> {
    match a.ty().max(b.ty()) {
        Type::Int => int_arithmetic(op, a, b),
        Type::Float => {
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
    let chars = |text: &str| text.chars().collect::<Vec<_>>();
    match name {
        "length" => Some(Value::Int(text.chars().count() as i64)),
        "upper" => Some(Value::string(&text.to_uppercase())),
        "lower" => Some(Value::string(&text.to_lowercase())),
        "trim" => Some(Value::string(text.trim())),
        "substring" => {
            Some(Value::string(&text.chars().skip(number(1)?).take(number(2)?).collect::<String>()))
        }
        "like" => Some(Value::Boolean(like(&chars(text), &chars(args.get(1)?.as_str()?)))),
        "int:convert" => text.parse().ok().map(Value::Int),
        "float:convert" => Value::float(text.parse().ok()?),
        _ => None,
    }
}

fn like(text: &[char], pattern: &[char]) -> bool {
    match (text, pattern) {
        (_, []) => text.is_empty(),
        (_, ['%', rest @ ..]) => (0..=text.len()).any(|skipped| like(&text[skipped..], rest)),
        ([], _) => false,
        ([first, others @ ..], [wanted, rest @ ..]) => {
            (*wanted == '_' || first == wanted) && like(others, rest)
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
