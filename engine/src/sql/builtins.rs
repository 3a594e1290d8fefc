//! Operators and built-ins with Juggle's meaning: NULL where they have no value, and never a wrapped int.

use juggledb_lang::ir::{Cmp, Op, Type};
use juggledb_lang::{calendar::DAY, decimal};

use super::Dialect::{self, DuckDb, Postgres, Spark};
use super::calendar;
use super::value::{Shape, Sql};
use crate::error::Result;

/// Floats from here on are whole.
const WHOLE: f64 = (1u64 << 52) as f64;

/// Floats from here on are no ints.
const BEYOND_INTS: f64 = (1u64 << 63) as f64;

/// No string is longer, and twice this is still an INTEGER.
const LONGEST_STRING: i64 = 1_000_000_000;

const INT_PATTERN: &str = "[+-]?[0-9]+";
const FLOAT_PATTERN: &str = "[+-]?(([0-9]+[.]?[0-9]*|[.][0-9]+)(e[+-]?[0-9]+)?|inf|infinity)";

/// A call whose first argument has type `ty`, and whose result has type `to`. No argument is NaN.
pub(super) fn call(dialect: Dialect, op: Op, [ty, to]: [Type; 2], args: &[Sql]) -> Result<Sql> {
    let (first, last) = (&args[0], &args[args.len() - 1]);
    let (x, y) = (&first.wide(), &last.wide());
    let of = |text: String| Sql::of(text, args);
    let cast = |value: Sql| Ok::<_, crate::Error>(Sql { text: dialect.cast(&value.text, to)?, ..value });
    let only_where =
        |condition: String, text: String| Sql::partial(format!("CASE WHEN {condition} THEN {text} END"));
    let refused = || {
        let name = op.name(&[ty; 6][..args.len().min(6)]).unwrap_or("int:hash");
        Err(dialect.cannot(&format!("`{name}` with the same results")))
    };
    let [infinity, minus_infinity, whole] =
        [f64::INFINITY, f64::NEG_INFINITY, WHOLE].map(|each| dialect.float(each));
    let or_nan = |text| Sql { may_be_nan: true, ..Sql::partial(text) };
    let if_fractional = |text| of(format!("CASE WHEN abs({x}) < {whole} THEN {text} ELSE {x} END"));
    let logarithm =
        |text| Sql::partial(format!("CASE WHEN {x} > 0 THEN {text} WHEN {x} = 0 THEN {minus_infinity} END"));
    let name = format!("{op:?}").to_lowercase();
    Ok(match op {
        _ if ty == Type::Complex => return Err(dialect.cannot("complex numbers")),
        Op::MakeComplex | Op::Re | Op::Im | Op::Conj | Op::Cis | Op::ToComplex => {
            return Err(dialect.cannot("complex numbers"));
        }
        Op::If(cmp) => {
            let (condition, then) = (comparison(cmp, first, &args[1]), args[2].wide());
            Sql::of(format!("CASE WHEN {condition} THEN {then} ELSE {y} END"), &args[2..])
        }
        Op::Min | Op::Max => args[1..].iter().fold(first.clone(), |a, b| either(op == Op::Min, &a, b)),
        Op::Abs => of(format!("abs({x})")),
        Op::Div if ty == Type::Float => or_nan(format!("({x} / NULLIF({y}, 0))")),
        Op::Rem if ty == Type::Float && dialect == Postgres => return Err(dialect.cannot("`%` on floats")),
        Op::Rem if ty == Type::Float => or_nan(format!("({x} % NULLIF({y}, 0))")),
        Op::Div => divided(args, |divisor| dialect.quotient(x, divisor)),
        Op::Rem => divided(args, |divisor| format!("({x} % {divisor})")),
        Op::Mod => {
            // The least int has no `abs`.
            let shift = match last.shape {
                Shape::Int(1..) => format!("ELSE -{y}"),
                _ => format!("WHEN {y} < 0 THEN {y} ELSE -{y}"),
            };
            divided(args, |n| format!("({x} % {n} - CASE WHEN {x} % {n} >= 0 THEN 0 {shift} END)"))
        }
        Op::Pow if ty == Type::Float => or_nan(float_power(dialect, x, y)),
        Op::Pow => match last.shape {
            Shape::Int(times @ 1..=4) => of(format!("({})", vec![&**x; times as usize].join(" * "))),
            _ => Sql::partial(power(dialect, x, y)),
        },

        Op::And => of(format!("({x} & {y})")),
        Op::Or => of(format!("({x} | {y})")),
        Op::Xor => of(format!("(({x} | {y}) & (~({x} & {y})))")),
        Op::Not => of(format!("(~ {x})")),
        Op::ShiftLeft => only_where(
            format!("{y} >= 0"),
            format!("CASE WHEN {x} = 0 THEN 0 ELSE {x} * {} END", power(dialect, "CAST(2 AS BIGINT)", y)),
        ),
        Op::ShiftRight => {
            let by = format!("CAST(least(greatest({y}, 0), 63) AS INTEGER)");
            let shifted =
                if dialect == Spark { format!("shiftright({x}, {by})") } else { format!("({x} >> {by})") };
            only_where(format!("{y} >= 0"), shifted)
        }

        Op::Sqrt => only_where(format!("{x} >= 0"), format!("sqrt({x})")),
        Op::Log => logarithm(format!("ln({x})")),
        Op::Log2 if dialect == Postgres => logarithm(format!("ln({x}) / ln({})", dialect.float(2.0))),
        Op::Log2 | Op::Log10 => logarithm(format!("{name}({x})")),
        Op::Exp if dialect == Postgres => of(format!(
            "CASE WHEN {x} < -745.13 THEN 0 WHEN {x} > 709.782712893384 THEN {infinity} ELSE exp({x}) END"
        )),
        Op::Sin | Op::Cos | Op::Tan => only_where(format!("abs({x}) < {infinity}"), format!("{name}({x})")),
        Op::Asin | Op::Acos => only_where(format!("abs({x}) <= 1"), format!("{name}({x})")),
        Op::Atan2 => of(format!("atan2({x} + 0, {y} + 0)")),
        // Spark's give ints, and PostgreSQL rounds halves to even.
        Op::Floor | Op::Ceil | Op::Round if dialect == Spark => {
            if_fractional(dialect.cast(&format!("{name}({x})"), Type::Float)?)
        }
        Op::Round if dialect == Postgres => if_fractional(format!("trunc(2 * {x}) - trunc({x})")),
        Op::Exp | Op::Atan | Op::Tanh | Op::Floor | Op::Ceil | Op::Round => of(format!("{name}({x})")),
        Op::RoundTo => {
            let Shape::Int(places @ 0..=22) = last.shape else {
                return Err(dialect.cannot("`float:round` but to a constant number of places, from 0 to 22"));
            };
            let factor = 10_f64.powi(places as i32);
            let (small, factor) = (dialect.float(WHOLE / factor), dialect.float(factor));
            let rounded = call(dialect, Op::Round, [ty, ty], &[of(format!("({x} * {factor})"))])?.text;
            of(format!("CASE WHEN abs({x}) < {small} THEN {rounded} / {factor} ELSE {x} END"))
        }

        Op::Concat => of(format!("({})", args.iter().map(|arg| &*arg.text).collect::<Vec<_>>().join(" || "))),
        Op::Length => cast(of(format!("length({x})")))?,
        Op::Upper | Op::Lower => {
            let all_letters = if dialect == Postgres { " COLLATE \"und-x-icu\"" } else { "" };
            of(dialect.by_code_point(&format!("{name}({x}{all_letters})")))
        }
        Op::Trim => {
            let spaces: String = ('\0'..='\u{3000}').filter(|letter| letter.is_whitespace()).collect();
            of(format!(
                "{}({x}, {})",
                if dialect == DuckDb { "trim" } else { "btrim" },
                dialect.string(&spaces)
            ))
        }
        Op::Substring => only_where(
            format!("{} >= 0 AND {} >= 0", args[1].text, last.text),
            format!("substr({x}, {} + 1, {})", clamped(&args[1]), clamped(last)),
        ),
        Op::Split => {
            let (separator, at) = (&args[1].text, clamped(last));
            let rest = format!("length({x}) - length(replace({x}, {separator}, ''))");
            let exists = format!("{separator} <> '' AND {y} >= 0 AND {rest} >= {at} * length({separator})");
            only_where(exists, format!("split_part({x}, {separator}, {at} + 1)"))
        }
        Op::Replace => of(format!("replace({x}, {}, {y})", args[1].text)),
        Op::Find => Sql::partial(dialect.cast(&format!("NULLIF(position({y} IN {x}), 0) - 1"), to)?),
        Op::Contains => of(format!("(position({y} IN {x}) > 0)")),
        Op::StartsWith => of(format!("(left({x}, length({y})) = {y})")),
        Op::EndsWith => of(format!("(right({x}, length({y})) = {y})")),
        // The dialects disagree on what may follow an escape, and their regular expressions differ.
        Op::Like if args.len() == 3 => return refused(),
        Op::Matches | Op::Extract | Op::Hash => return refused(),
        Op::Like => of(match dialect {
            DuckDb => format!("({x} LIKE {y})"),
            Postgres => format!("({x} LIKE {y} ESCAPE '')"),
            Spark => format!(r"({x} LIKE replace({y}, '\\', '\\\\'))"),
        }),

        Op::Year | Op::Month | Op::Day | Op::Hour | Op::Minute | Op::Second => {
            calendar::field(dialect, &name.to_uppercase(), first)?
        }
        Op::Weekday => calendar::field(dialect, "ISODOW", first)?,
        Op::MakeDate | Op::MakeDateTime if args.len() == 3 => cast(calendar::made(dialect, args)?)?,
        Op::TruncDate | Op::TruncDateTime => cast(calendar::truncated(dialect, args)?)?,
        Op::AddDate | Op::AddDateTime => cast(calendar::added(dialect, args)?)?,
        Op::Diff => calendar::difference(dialect, args)?,
        Op::ParseDate | Op::ParseDateTime if args.len() == 1 => calendar::parsed(dialect, x, to)?,
        Op::MakeDate | Op::MakeDateTime | Op::ParseDate | Op::ParseDateTime | Op::Format => return refused(),

        Op::ToInt if ty == Type::Float => {
            let int = dialect.cast(&if dialect == Spark { x.clone() } else { format!("trunc({x})") }, to)?;
            let (low, high) = (dialect.float(-BEYOND_INTS), dialect.float(BEYOND_INTS));
            only_where(format!("{x} >= {low} AND {x} < {high}"), int)
        }
        Op::ToInt => of(dialect.quotient(x, &decimal::one(ty.places()).to_string())),
        Op::ToFloat => cast(of(first.text.clone()))?,
        Op::DecimalToFloat => {
            of(format!("({} / {})", dialect.cast(x, to)?, dialect.float(decimal::one(ty.places()) as f64)))
        }
        Op::ToString if ty == Type::Float => {
            return Err(dialect.cannot("`float:string:convert`, whose digits would differ"));
        }
        Op::ToString if matches!(ty, Type::Int | Type::Date) => cast(of(x.clone()))?,
        Op::ToDate | Op::ToDateTime if ty != Type::Int => cast(of(x.clone()))?,
        Op::ToDecimal if ty != Type::Float && to.places() >= ty.places() => {
            of(format!("({x} * {})", decimal::one(to.places() - ty.places())))
        }
        Op::ToDecimal if ty != Type::Float => {
            let factor = decimal::one(ty.places() - to.places());
            let away = format!("({x} + CASE WHEN {x} < 0 THEN -{0} ELSE {0} END)", factor / 2);
            of(dialect.quotient(&away, &factor.to_string()))
        }
        Op::ToString | Op::ToDate | Op::ToDateTime | Op::ToDecimal | Op::ParseDecimal => return refused(),
        Op::ParseInt | Op::ParseFloat => parsed(dialect, x, to)?,

        Op::Units if ty.is_time() => {
            let micros = calendar::micros(dialect, &dialect.cast(x, Type::DateTime)?);
            of(if ty == Type::Date { dialect.quotient(&micros, &DAY.to_string()) } else { micros })
        }
        Op::Units | Op::Scaled => of(x.clone()),
        Op::Present if first.may_be_null => only_where(format!("{x} IS NOT NULL"), dialect.list(x)),
        Op::Present => of(dialect.list(x)),
        Op::Required => Sql::partial(dialect.element(x)),
    })
}

/// It is NULL where a side has no value.
pub(super) fn comparison(cmp: Cmp, left: &Sql, right: &Sql) -> String {
    format!("{} {} {}", left.text, if cmp == Cmp::Ne { "<>" } else { cmp.symbol() }, right.text)
}

fn either(is_least: bool, a: &Sql, b: &Sql) -> Sql {
    let (x, y) = (a.wide(), b.wide());
    if !a.may_be_null && !b.may_be_null {
        return Sql::sure(format!("{}({x}, {y})", if is_least { "least" } else { "greatest" }));
    }
    // `least` would skip a NULL.
    let (if_less, if_more) = if is_least { (&x, &y) } else { (&y, &x) };
    Sql::partial(format!("CASE {x} <= {y} WHEN TRUE THEN {if_less} WHEN FALSE THEN {if_more} END"))
}

/// An operation on ints that has no value where its second argument is 0.
fn divided(args: &[Sql], operation: impl Fn(&str) -> String) -> Sql {
    match args[1].shape {
        Shape::Int(int) if int != 0 => Sql::of(operation(&args[1].text), args),
        _ => Sql::partial(operation(&format!("NULLIF({}, 0)", args[1].text))),
    }
}

/// A count of characters as an INTEGER.
fn clamped(count: &Sql) -> String {
    match count.shape {
        Shape::Int(int) => int.clamp(0, LONGEST_STRING).to_string(),
        _ => format!("CAST(least(greatest({}, 0), {LONGEST_STRING}) AS INTEGER)", count.text),
    }
}

/// As IEEE 754 has it. Spark gives NaN for 1 to an infinite power, and PostgreSQL fails where a result is not
/// real, too large or too small, so those cases are spelled out.
fn float_power(dialect: Dialect, x: &str, y: &str) -> String {
    let [infinity, one] = [f64::INFINITY, 1.0].map(|each| dialect.float(each));
    let mut cases = format!("WHEN {x} = 0 AND {y} < 0 THEN {infinity}");
    if dialect != DuckDb {
        cases += &format!(" WHEN abs({x}) = 1 AND abs({y}) = {infinity} THEN {one}");
    }
    if dialect == Postgres {
        let sign = format!(
            "CASE WHEN {x} < 0 AND {y} = floor({y}) AND {y} / 2 <> floor({y} / 2) THEN -1 ELSE 1 END"
        );
        let size = format!("ln(abs({x}))");
        cases += &format!(
            " WHEN {x} = 0 OR {y} = 0 THEN power({x}, {y}) \
             WHEN {x} < 0 AND {x} > -{infinity} AND {y} <> floor({y}) THEN NULL \
             WHEN abs({x}) = 1 THEN power({x}, {y}) \
             WHEN sign({y}) * {size} > 0 AND abs({y}) > 709.782712893384 / abs({size}) THEN {sign} * {infinity} \
             WHEN sign({y}) * {size} < 0 AND abs({y}) > 745.13 / abs({size}) THEN 0"
        );
    }
    format!("CASE {cases} ELSE power({x}, {y}) END")
}

/// Past the 64th power only the parity counts: any base but -1, 0 and 1 has overflowed by then.
fn power(dialect: Dialect, base: &str, exponent: &str) -> String {
    let times = format!("CAST(least(greatest({exponent}, 0), 64 + {exponent} % 2) AS INTEGER)");
    let power = match dialect {
        DuckDb => {
            format!("list_reduce(list_resize([CAST(1 AS BIGINT)], {times} + 1, {base}), lambda a, b: a * b)")
        }
        Postgres => format!("CAST(power(CAST({base} AS NUMERIC), {times}) AS BIGINT)"),
        Spark => format!("aggregate(array_repeat({base}, {times}), 1L, (a, b) -> a * b)"),
    };
    format!("CASE WHEN {exponent} >= 0 AND {base} IS NOT NULL THEN {power} END")
}

/// The product of a list that is not empty. No dialect has an exact product as an aggregate.
pub(super) fn product(dialect: Dialect, list: &str, ty: Type) -> Result<String> {
    let one = dialect.cast("1", ty)?;
    let product = match dialect {
        DuckDb => format!("list_reduce({list}, lambda a, b: a * b)"),
        Postgres => format!(
            "(WITH RECURSIVE p(i, v) AS (SELECT 0, {one} UNION ALL SELECT p.i + 1, p.v * {list}[p.i + 1] FROM p \
             WHERE p.i < cardinality({list})) SELECT p.v FROM p ORDER BY p.i DESC LIMIT 1)"
        ),
        Spark => format!("aggregate({list}, {one}, (a, b) -> a * b)"),
    };
    let has_zero =
        if dialect == Postgres { format!("0 = ANY({list})") } else { format!("array_contains({list}, 0)") };
    Ok(if ty == Type::Int { format!("CASE WHEN {has_zero} THEN 0 ELSE {product} END") } else { product })
}

/// A cast alone would take spaces, fractions of ints and the like.
fn parsed(dialect: Dialect, text: &str, ty: Type) -> Result<Sql> {
    let pattern = if ty == Type::Int { INT_PATTERN } else { FLOAT_PATTERN };
    // PostgreSQL casts a bare literal while it parses, whatever the CASE around it says.
    let text = &if dialect == Postgres { format!("CAST({text} AS TEXT)") } else { text.into() };
    let cast = dialect.cast(text, ty)?;
    let (is_number, number) = match dialect {
        DuckDb => (format!("regexp_full_match({text}, '(?i){pattern}')"), format!("TRY_{cast}")),
        Spark => (format!(r"{text} RLIKE '(?i)\\A{pattern}\\z'"), format!("TRY_{cast}")),
        Postgres => {
            let fits = format!("CAST({text} AS NUMERIC) BETWEEN {} AND {}", i64::MIN, i64::MAX);
            let number = if ty == Type::Int { format!("CASE WHEN {fits} THEN {cast} END") } else { cast };
            (format!("{text} ~* '^{pattern}$'"), number)
        }
    };
    Ok(Sql::partial(format!("CASE WHEN {is_number} THEN {number} END")))
}
