//! Operators and built-ins with Juggle's meaning: NULL where they have no value, and never a wrapped int.

use juggledb_lang::ir::{Op, Type};

use super::Dialect::{self, DuckDb, Postgres, Spark};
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

/// A call whose first argument has type `ty`. No argument is NaN.
pub(super) fn call(dialect: Dialect, op: Op, ty: Type, args: &[Sql]) -> Result<Sql> {
    match (op, ty, args) {
        (Op::Min | Op::Max, _, [a, b]) => Ok(either(op == Op::Min, a, b)),
        (_, Type::Int, _) => of_ints(dialect, op, args),
        (_, Type::Float, _) => of_floats(dialect, op, args),
        (_, Type::String, _) => of_strings(dialect, op, args),
        _ => Err(dialect.cannot("complex numbers")),
    }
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

fn of_ints(dialect: Dialect, op: Op, args: &[Sql]) -> Result<Sql> {
    let (x, last) = (args[0].wide(), &args[args.len() - 1]);
    let is_nonzero = matches!(last.shape, Shape::Int(int) if int != 0);
    let divisor = if is_nonzero { last.text.clone() } else { format!("NULLIF({}, 0)", last.text) };
    let divided = |text| if is_nonzero { Sql::of(text, args) } else { Sql::partial(text) };
    Ok(match (op, dialect) {
        (Op::Div, DuckDb) => divided(format!("({x} // {divisor})")),
        (Op::Div, Postgres) => divided(format!("({x} / {divisor})")),
        (Op::Div, Spark) => divided(format!("({x} DIV {divisor})")),
        (Op::Rem, _) => divided(format!("({x} % {divisor})")),
        (Op::Mod, _) => {
            let rest = format!("{x} % {divisor}");
            // The least int has no `abs`.
            let y = last.wide();
            let shift = match last.shape {
                Shape::Int(1..) => format!("ELSE -{y}"),
                _ => format!("WHEN {y} < 0 THEN {y} ELSE -{y}"),
            };
            divided(format!("({rest} - CASE WHEN {rest} >= 0 THEN 0 {shift} END)"))
        }
        (Op::Abs, _) => Sql::of(format!("abs({x})"), args),
        (Op::Pow, _) => match last.shape {
            Shape::Int(times @ 1..=4) => Sql::of(format!("({})", vec![x; times as usize].join(" * ")), args),
            _ => Sql::partial(power(dialect, &x, &last.wide())),
        },
        (Op::ToFloat, _) => Sql::of(dialect.cast(&args[0].text, Type::Float)?, args),
        (Op::ToString, _) => Sql::of(dialect.cast(&x, Type::String)?, args),
        _ => return Err(dialect.cannot("complex numbers")),
    })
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

fn of_floats(dialect: Dialect, op: Op, args: &[Sql]) -> Result<Sql> {
    let (x, y) = (&args[0].text, &args[args.len() - 1].text);
    let [infinity, minus_infinity, whole] =
        [f64::INFINITY, f64::NEG_INFINITY, WHOLE].map(|each| dialect.float(each));
    let or_nan = |text| Sql { may_be_nan: true, ..Sql::partial(text) };
    let if_fractional =
        |text| Sql::of(format!("CASE WHEN abs({x}) < {whole} THEN {text} ELSE {x} END"), args);
    let name = format!("{op:?}").to_lowercase();
    Ok(match (op, dialect) {
        (Op::Div, _) => or_nan(format!("({x} / NULLIF({y}, 0))")),
        (Op::Rem, Postgres) => return Err(dialect.cannot("`%` on floats")),
        (Op::Rem, _) => or_nan(format!("({x} % NULLIF({y}, 0))")),
        (Op::Pow, _) => {
            let not_real = match dialect {
                Postgres => {
                    format!(" WHEN {x} < 0 AND {x} > {minus_infinity} AND {y} <> floor({y}) THEN NULL")
                }
                _ => String::new(),
            };
            or_nan(format!(
                "CASE WHEN {x} = 0 AND {y} < 0 THEN {infinity}{not_real} ELSE power({x}, {y}) END"
            ))
        }
        (Op::Sqrt, _) => Sql::partial(format!("CASE WHEN {x} >= 0 THEN sqrt({x}) END")),
        (Op::Log, _) => {
            Sql::partial(format!("CASE WHEN {x} > 0 THEN ln({x}) WHEN {x} = 0 THEN {minus_infinity} END"))
        }
        (Op::Exp, Postgres) => Sql::of(
            format!(
                "CASE WHEN {x} < -745.13 THEN 0 WHEN {x} > 709.782712893384 THEN {infinity} ELSE exp({x}) END"
            ),
            args,
        ),
        (Op::Sin | Op::Cos, _) => {
            Sql::partial(format!("CASE WHEN abs({x}) < {infinity} THEN {name}({x}) END"))
        }
        // Spark's give ints, and PostgreSQL rounds halves to even.
        (Op::Floor | Op::Ceil | Op::Round, Spark) => {
            if_fractional(dialect.cast(&format!("{name}({x})"), Type::Float)?)
        }
        (Op::Round, Postgres) => if_fractional(format!("trunc(2 * {x}) - trunc({x})")),
        (Op::Abs | Op::Exp | Op::Floor | Op::Ceil | Op::Round, _) => Sql::of(format!("{name}({x})"), args),
        (Op::ToInt, _) => {
            let int =
                dialect.cast(&if dialect == Spark { x.clone() } else { format!("trunc({x})") }, Type::Int)?;
            let (low, high) = (dialect.float(-BEYOND_INTS), dialect.float(BEYOND_INTS));
            Sql::partial(format!("CASE WHEN {x} >= {low} AND {x} < {high} THEN {int} END"))
        }
        (Op::ToString, _) => return Err(dialect.cannot("`float:string:convert`, whose digits would differ")),
        _ => return Err(dialect.cannot("complex numbers")),
    })
}

fn of_strings(dialect: Dialect, op: Op, args: &[Sql]) -> Result<Sql> {
    let (x, last) = (&args[0].text, &args[args.len() - 1].text);
    let text = match (op, dialect) {
        (Op::Concat, _) => {
            format!("({})", args.iter().map(|arg| &*arg.text).collect::<Vec<_>>().join(" || "))
        }
        (Op::Length, _) => dialect.cast(&format!("length({x})"), Type::Int)?,
        (Op::Upper | Op::Lower, _) => {
            let name = if op == Op::Upper { "upper" } else { "lower" };
            let all_letters = if dialect == Postgres { " COLLATE \"und-x-icu\"" } else { "" };
            dialect.by_code_point(&format!("{name}({x}{all_letters})"))
        }
        (Op::Trim, _) => {
            let spaces: String = ('\0'..='\u{3000}').filter(|letter| letter.is_whitespace()).collect();
            format!("{}({x}, {})", if dialect == DuckDb { "trim" } else { "btrim" }, dialect.string(&spaces))
        }
        (Op::Substring, _) => {
            let clamped = |count: &Sql| match count.shape {
                Shape::Int(int) => int.clamp(0, LONGEST_STRING).to_string(),
                _ => format!("CAST(least(greatest({}, 0), {LONGEST_STRING}) AS INTEGER)", count.text),
            };
            let part = format!("substr({x}, {} + 1, {})", clamped(&args[1]), clamped(&args[2]));
            return Ok(Sql::partial(format!(
                "CASE WHEN {} >= 0 AND {last} >= 0 THEN {part} END",
                args[1].text
            )));
        }
        // A pattern has no escape character.
        (Op::Like, DuckDb) => format!("({x} LIKE {last})"),
        (Op::Like, Postgres) => format!("({x} LIKE {last} ESCAPE '')"),
        (Op::Like, Spark) => format!(r"({x} LIKE replace({last}, '\\', '\\\\'))"),
        (Op::ToInt, _) => return parsed(dialect, x, Type::Int),
        _ => return parsed(dialect, x, Type::Float),
    };
    Ok(Sql::of(text, args))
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
