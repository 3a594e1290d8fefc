//! Writes a Matrix Market file in coordinate form. Without a size, it is just large enough for its entries.

use juggledb_lang::ir::Type;

use super::output::Output;
use crate::formats::rows::{Rows, Stop, Value};

pub(super) fn write(rows: &Rows, asked: Option<[i64; 2]>, output: &mut Output) -> Result<(), Stop> {
    let values = match rows.types.iter().map(|ty| ty.required()).collect::<Vec<_>>()[..] {
        [Type::Int, Type::Int] => "pattern",
        [Type::Int, Type::Int, Type::Int] => "integer",
        [Type::Int, Type::Int, Type::Float | Type::Decimal(_)] => "real",
        [Type::Int, Type::Int, Type::Complex] => "complex",
        _ => {
            return Err(Stop::cannot(
                "a Matrix Market file holds two int columns and at most one of numbers",
            ));
        }
    };
    let mut size = [0; 2];
    for row in 0..rows.len() {
        for (column, size) in size.iter_mut().enumerate() {
            match rows.value(row, column)? {
                Value::Int(index @ 1..) => *size = index.max(*size),
                index => {
                    return Err(Stop::cannot(format!(
                        "Matrix Market counts from 1, but an index is {index}"
                    )));
                }
            }
        }
    }
    let size = match asked {
        Some(asked) if asked[0] < size[0] || asked[1] < size[1] => {
            let why = format!("the entries reach to row {} and column {}", size[0], size[1]);
            return Err(Stop::unfit(why, "give a larger `size`"));
        }
        asked => asked.unwrap_or(size),
    };
    output.push(format_args!("%%MatrixMarket matrix coordinate {values} general\n"));
    output.push(format_args!("{} {} {}", size[0], size[1], rows.len()));
    output.end_line()?;
    for row in 0..rows.len() {
        for column in 0..rows.types.len() {
            output.text.push_str(if column > 0 { " " } else { "" });
            match rows.value(row, column)? {
                Value::Complex(re, im) => {
                    output.push(format_args!("{} {}", Value::Float(re), Value::Float(im)))
                }
                Value::Null => return Err(Stop::cannot("a Matrix Market file has no null")),
                value => output.push(value),
            }
        }
        output.end_line()?;
    }
    Ok(())
}
