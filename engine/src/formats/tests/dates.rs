//! Dates, datetimes and decimals in text.

use std::fs;

use juggledb_lang::ir::Const;

use super::{Read, fails, gives, read, read_path, write};
use crate::error::{ErrorKind, Result};

/// A column of the cells between the bars.
fn column(cells: &str, columns: &str, options: &str) -> Result<Read> {
    read("t.tsv", format!("x\n{}\n", cells.replace('|', "\n")), columns, options)
}

#[test]
fn a_columns_spelling_is_found_from_all_its_cells() {
    for cells in [
        "2024-02-01|2024-01-31",
        "01.02.2024|31.01.2024",
        "2/1/2024|1/31/2024",
        "01/02/2024|31/01/2024",
        "1-2-2024|31-1-2024",
        "1 Feb 2024|31-JAN-2024",
        "Feb 1, 2024|January 31, 2024",
        "2024/02/01|\"2024-1-31\"",
    ] {
        for (columns, options) in [("x:d", ""), (":d?", ""), ("?", "dates=true")] {
            gives(column(cells, columns, options), "2024-01-31; 2024-02-01", &[]);
        }
    }
    gives(column("20240131|2024-02-01 00:00:00", "x:d", ""), "2024-01-31; 2024-02-01", &[]);
    gives(read("t.csv", "2024-01-31,a\n", ":d :s", ""), r#"2024-01-31 "a""#, &[]);
}

#[test]
fn what_reads_both_ways_needs_a_format() {
    for (columns, options) in [("x:d", ""), ("?", "dates=true")] {
        fails(column("1/1/2024|01/02/2024", columns, options), &["t.tsv:3", "both ways", "date_format"]);
        fails(column("31/1/2024|1/31/2024", columns, options), &["t.tsv:3", "date_format"]);
        gives(column("01/02/2024", columns, "date_format=%d/%m/%Y"), "2024-02-01", &[]);
        gives(column("20240131", columns, "date_format=%Y%m%d"), "2024-01-31", &[]);
    }
    gives(column("01/02/2024 9:30", "x:t", "date_format=%d/%m/%Y"), "2024-02-01T09:30:00", &[]);
    fails(column("1/31/2024", "x:d", "date_format=%d/%m/%Y"), &["not a date"]);
    fails(column("2024-01-31", "x:d", "date_format=%Y-%d-%m"), &["not a date"]);
    fails(column("1/31/24", "x:d", ""), &["date_format"]);
    fails(read("t.csv", "2023-02-29\n", ":d", ""), &["t.csv:1", "not a date"]);
    fails(column("2024-01-31T09:30", "x:d", ""), &["datetime"]);
    fails(column("1", "x:d", "date_format=dd/mm/yyyy"), &["%d/%m/%Y"]);
}

#[test]
fn times_become_utc() {
    for cell in [
        "2024-01-31T21:30:00Z",
        "2024-01-31 22:30:00+01",
        "2024-01-31 21:30:00 UTC",
        "1/31/2024 9:30 PM",
        "31.01.2024 21:30",
        "Jan 31, 2024, 9:30:00 pm",
    ] {
        gives(column(cell, "x:t", ""), "2024-01-31T21:30:00", &[]);
    }
    gives(
        column("2024-01-31|1/31/2024 12:00:00.25 AM", "?", "dates=true"),
        "2024-01-31T00:00:00; 2024-01-31T00:00:00.25",
        &[],
    );
}

#[test]
fn undeclared_dates_are_strings_unless_asked_for() {
    gives(column("2024-01-31", "?", "header=true"), r#""2024-01-31""#, &[]);
    gives(read("t.jsonl", "\"2024-01-31\"\nnull", "?", "dates=true"), "2024-01-31; null", &[]);
    let stray = column("2024-01-30|2024-01-31|soon", "?", "dates=true&header=true");
    gives(stray, r#""2024-01-30"; "2024-01-31"; "soon""#, &["mostly dates"]);
}

#[test]
fn decimals_are_exact() {
    gives(
        column("0.1|-0.05|3|1e2|1.500|9999999999999999.99", "x:m", ""),
        "-0.05; 0.10; 1.50; 3.00; 100.00; 9999999999999999.99",
        &[],
    );
    gives(column("1.234|2,5|1.000,25", "x:m", ""), "2.50; 1000.25; 1234.00", &[]);
    gives(column("1,234|2.5", "x:m", ""), "2.50; 1234.00", &[]);
    for cell in ["1.234", "0.125", "1e16", "inf"] {
        fails(column(cell, "x:m", ""), &["t.tsv:2", "places"]);
    }
    gives(read("t.jsonl", "0.1\n\"2.50\"", ":m", ""), "0.10; 2.50", &[]);
}

#[test]
fn an_export_takes_a_format_that_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (path, options) = (folder.path().join("t.csv"), "date_format=%d/%m/%Y");
    write(&path, "x:d", &[vec![Const::Date(1)]], options).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "x\n02/01/1970\n");
    gives(read_path(&path, "x:d", options), "1970-01-02", &[]);
    assert_eq!(
        write(&path, "x:t", &[vec![Const::DateTime(1)]], options).unwrap_err().kind(),
        ErrorKind::Unsupported
    );
}
