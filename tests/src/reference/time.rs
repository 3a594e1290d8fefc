//! The built-ins on dates and datetimes, by stepping and searching where the engine computes.

use jiff::Span;
use jiff::civil::{Date, DateTime, Weekday};

use crate::value::{Type, Value};

/// `ty` is that which the built-in's name starts with.
pub(super) fn built_in(ty: Type, name: &str, args: &[Value]) -> Option<Value> {
    let time = |at: usize| match args.get(at)?.clone().widened(Type::DateTime) {
        Value::DateTime(time) => Some(time),
        _ => None,
    };
    let part = |at: usize| args.get(at).map_or(Some(0), |part| i16::try_from(part.as_int()?).ok());
    let small = |at: usize| i8::try_from(part(at)?).ok();
    let int = |int: i16| Some(Value::Int(int.into()));
    let text = || args.last()?.as_str();
    let result = match name {
        "year" => return int(time(0)?.year()),
        "month" => return int(time(0)?.month().into()),
        "day" => return int(time(0)?.day().into()),
        "weekday" => return int(time(0)?.weekday().to_monday_one_offset().into()),
        "hour" => return int(time(0)?.hour().into()),
        "minute" => return int(time(0)?.minute().into()),
        "second" => return int(time(0)?.second().into()),
        "format" => return Some(Value::string(&time(0)?.strftime(text()?).to_string())),
        "string:convert" => return Some(Value::string(&args[0].text()?)),
        "date:convert" => return Some(Value::Date(time(0)?.date())),
        "datetime:convert" => return time(0).map(Value::DateTime),
        "diff" => {
            let (from, to) = (time(0)?, time(1)?);
            let way = if to < from { -1 } else { 1 };
            let fits =
                |count: i64| added(from, count * way, text()?).filter(|end| end.cmp(&to) as i64 != way);
            let count = (0..50)
                .rev()
                .fold(0, |count, bit| fits(count + (1 << bit)).map_or(count, |_| count + (1 << bit)));
            return Some(Value::Int(count * way));
        }
        "make" => DateTime::new(part(0)?, small(1)?, small(2)?, small(3)?, small(4)?, small(5)?, 0).ok()?,
        "parse" => DateTime::strptime(text()?, args[0].as_str()?).ok()?,
        "add" => added(time(0)?, args[1].as_int()?, text()?)?,
        "trunc" => start(time(0)?, text()?)?,
        _ => return None,
    };
    Some(if ty == Type::Date { Value::Date(result.date()) } else { Value::DateTime(result) })
}

fn added(time: DateTime, count: i64, unit: &str) -> Option<DateTime> {
    let span = match unit.trim_end_matches('s') {
        "year" => Span::new().try_years(count),
        "quarter" => Span::new().try_months(3 * count),
        "month" => Span::new().try_months(count),
        "week" => Span::new().try_weeks(count),
        "day" => Span::new().try_days(count),
        "hour" => Span::new().try_hours(count),
        "minute" => Span::new().try_minutes(count),
        "second" => Span::new().try_seconds(count),
        "millisecond" => Span::new().try_milliseconds(count),
        _ => Span::new().try_microseconds(count),
    };
    time.checked_add(span.ok()?).ok()
}

fn start(time: DateTime, unit: &str) -> Option<DateTime> {
    let starts: fn(&Date) -> bool = match unit.trim_end_matches('s') {
        "year" => |day| day.day_of_year() == 1,
        "quarter" => |day| day.day() == 1 && day.month() % 3 == 1,
        "month" => |day| day.day() == 1,
        "week" => |day| day.weekday() == Weekday::Monday,
        "day" => |_| true,
        "hour" => return Some(time.date().at(time.hour(), 0, 0, 0)),
        "minute" => return Some(time.date().at(time.hour(), time.minute(), 0, 0)),
        "second" => return time.with().subsec_nanosecond(0).build().ok(),
        "millisecond" => return time.with().microsecond(0).build().ok(),
        _ => return Some(time),
    };
    std::iter::successors(Some(time.date()), |day| day.yesterday().ok()).find(starts).map(DateTime::from)
}
