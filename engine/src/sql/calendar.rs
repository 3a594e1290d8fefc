//! The built-ins on dates and datetimes, which are SQL's own types.

use juggledb_lang::calendar::{UNITS, Unit};
use juggledb_lang::ir::Type;

use super::Dialect::{self, DuckDb, Postgres, Spark};
use super::value::Sql;
use crate::error::Result;

const ISO: &str = "[0-9]{4}-[0-9]{2}-[0-9]{2}";
const TIME: &str = "([T ][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]{1,6})?)?)?";

/// One field, as `EXTRACT` names it.
pub(super) fn field(dialect: Dialect, name: &str, time: &Sql) -> Result<Sql> {
    let name = if (name, dialect) == ("ISODOW", Spark) { "DAYOFWEEK_ISO" } else { name };
    let text = dialect.cast(&format!("floor(EXTRACT({name} FROM {}))", time.text), Type::Int)?;
    Ok(Sql::of(text, std::slice::from_ref(time)))
}

/// The unit that a constant names, with its name.
fn unit(dialect: Dialect, written: &Sql) -> Result<(&'static str, Unit)> {
    let spells = |name: &str| ["", "s"].iter().any(|end| written.text.contains(&format!("'{name}{end}'")));
    let is_constant = written.text.matches('\'').count() == 2 && !written.may_be_null;
    let found = UNITS.into_iter().find(|(name, _)| is_constant && spells(name));
    found.ok_or_else(|| dialect.cannot("a unit of time that is no constant"))
}

/// These three give a datetime or an int.
pub(super) fn truncated(dialect: Dialect, args: &[Sql]) -> Result<Sql> {
    let start = format!("date_trunc('{}', {})", unit(dialect, &args[1])?.0, args[0].text);
    Ok(Sql::of(dialect.cast(&start, Type::DateTime)?, args))
}

pub(super) fn added(dialect: Dialect, args: &[Sql]) -> Result<Sql> {
    let (time, count) = (&args[0].text, args[1].wide());
    let (name, length) = match unit(dialect, &args[2])?.1 {
        Unit::Months(months) => ("MONTH", months),
        Unit::Micros(micros) if micros % 1_000_000 == 0 => ("SECOND", micros / 1_000_000),
        Unit::Micros(micros) => ("MICROSECOND", micros),
    };
    let text = match dialect {
        DuckDb | Postgres => format!("({time} + {count} * {length} * INTERVAL '1 {name}')"),
        Spark => format!("timestampadd({name}, {count} * {length}, {time})"),
    };
    Ok(Sql::of(text, args))
}

pub(super) fn difference(dialect: Dialect, args: &[Sql]) -> Result<Sql> {
    let Unit::Micros(length) = unit(dialect, &args[2])?.1 else {
        return Err(dialect.cannot("a difference in months, which it counts otherwise"));
    };
    let (from, to) = (micros(dialect, &args[0].text), micros(dialect, &args[1].text));
    Ok(Sql::of(dialect.quotient(&format!("({to} - {from})"), &length.to_string()), args))
}

/// Since 1970 began.
pub(super) fn micros(dialect: Dialect, time: &str) -> String {
    match dialect {
        DuckDb => format!("epoch_us({time})"),
        Postgres => format!("CAST(EXTRACT(EPOCH FROM {time}) * 1000000 AS BIGINT)"),
        Spark => format!("timestampdiff(MICROSECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00', {time})"),
    }
}

/// From a year, a month and a day. It gives a date.
pub(super) fn made(dialect: Dialect, args: &[Sql]) -> Result<Sql> {
    let [year, month, day] = [0, 1, 2].map(|at| args[at].wide());
    let small = |int: &str| format!("CAST({int} AS INTEGER)");
    let fits = format!("{year} BETWEEN 1 AND 9999 AND {month} BETWEEN 1 AND 12 AND {day} BETWEEN 1 AND 31");
    let date = format!("(make_date({}, {}, 1) + {} - 1)", small(&year), small(&month), small(&day));
    let date = dialect.cast(&date, Type::Date)?;
    Ok(Sql::partial(format!(
        "CASE WHEN {fits} THEN CASE WHEN EXTRACT(DAY FROM {date}) = {day} THEN {date} END END"
    )))
}

/// A cast alone would take other spellings too. One with an offset fails the statement.
pub(super) fn parsed(dialect: Dialect, text: &str, ty: Type) -> Result<Sql> {
    if dialect == Postgres {
        return Err(dialect
            .cannot("a string as a date, where it may be none")
            .with_hint("declare the column `date`"));
    }
    let matches = |pattern: &str| match dialect {
        Spark => format!(r"{text} RLIKE '\\A{pattern}\\z'"),
        DuckDb | Postgres => format!("regexp_full_match({text}, '{pattern}')"),
    };
    let (cast, time) = (dialect.cast(text, ty)?, if ty == Type::Date { "" } else { TIME });
    let mut cases = format!("WHEN {} THEN TRY_{cast}", matches(&format!("{ISO}{time}")));
    if ty == Type::DateTime {
        let fail = dialect.fail("this spelling of a datetime cannot be read in SQL: ", text, ty)?;
        cases += &format!(" WHEN {} THEN {fail}", matches(&format!("{ISO}[T ][0-9].*")));
    }
    Ok(Sql::partial(format!("CASE {cases} END")))
}
