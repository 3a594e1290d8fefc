//! Missing values.

use std::fs;

use juggledb_lang::ir::{Const, Scalar};

use super::{fails, gives, read, write};
use crate::error::ErrorKind;

const FLIGHTS: &str = "id,tail,delay\n1,N1,10\n2,NA,NA\n3,,\n4,\"NA\",5\n5,\"\",5\n";

#[test]
fn an_undeclared_column_with_missing_cells_is_optional() {
    let columns = |name, text, options| read(name, text, "?", options).unwrap().columns;
    assert_eq!(columns("t.csv", FLIGHTS, ""), "id:int tail:string delay:int?");
    assert_eq!(columns("t.csv", FLIGHTS, "null=NA"), "id:int tail:string? delay:int?");
    assert_eq!(columns("t.csv", FLIGHTS, "null=NA&missing=skip"), "id:int tail:string delay:int");
    assert_eq!(
        columns("t.jsonl", "{\"a\":true,\"b\":null}\n{\"c\":\"x\"}", ""),
        "a:boolean? b:string? c:string?"
    );
    assert_eq!(columns("t.facts", "x\t\\N\n\\N\t1.5\n", ""), ":string? :float?");
    let late = format!("a,b\n{}x\n", "x,y\n".repeat(300));
    assert_eq!(columns("t.csv", &late, ""), "a:string b:string?");
}

#[test]
fn a_string_is_missing_only_where_something_says_so() {
    let tails =
        |columns, options, tuples, notices| gives(read("t.csv", FLIGHTS, columns, options), tuples, notices);
    tails(
        "?",
        "",
        r#"1 "N1" 10; 2 "NA" null; 3 "" null; 4 "NA" 5; 5 "" 5"#,
        &["null = \"NA\"", "null = \"\""],
    );
    tails("?", "null=NA", r#"1 "N1" 10; 2 null null; 3 "" null; 4 "NA" 5; 5 "" 5"#, &["[\"NA\", \"\"]"]);
    tails("?", "null=[NA,]", r#"1 "N1" 10; 2 null null; 3 null null; 4 "NA" 5; 5 "" 5"#, &[]);
    tails("id:i tail:s?", "", r#"1 "N1"; 2 "NA"; 3 null; 4 "NA"; 5 """#, &[]);
    tails("id:i tail:s?", "null=NA", r#"1 "N1"; 2 null; 3 null; 4 "NA"; 5 """#, &[]);
    fails(read("t.csv", FLIGHTS, "tail:s", "null=NA"), &["t.csv:3", "`string?`"]);
    gives(read("t.csv", "\"a\",\"b\"\n\"-\",\"1\"\n", "?", "null=-"), "null 1", &[]);
    gives(read("t.tsv", "\t1\n\\N\t2\n", "?", ""), r#""" 1; null 2"#, &[]);
    gives(read("t.tsv", "\\N\t2\n", ":s :i", ""), r#""\\N" 2"#, &["missing value elsewhere"]);
}

#[test]
fn skipping_passes_over_optional_columns() {
    let read = read("t.csv", "a,b\n1,NA\nNA,2\n", "a:i b:i?", "missing=skip");
    gives(read, "1 null", &["skipped 1 row"]);
}

#[test]
fn any_spelling_can_be_named() {
    gives(read("t.csv", "-,-999\n2,3\n", ":i? :f?", "null=[-,-999]"), "2 3.0; null null", &[]);
    fails(read("t.csv", "9223372036854775807\n", ":i?", ""), &["optional int"]);
}

#[test]
fn a_row_of_only_nulls_is_kept() {
    gives(read("t.csv", "a,b\n1,2\n,\n\n", "a:i? b:s?", ""), r#"1 "2"; null null"#, &[]);
    gives(read("t.csv", "a\nx\n\n", "a:s?", ""), r#""x"; null"#, &[]);
    gives(read("t.csv", "a,b\n,\n", ":i :i? :i?", "columns=[#row,a,b]"), "1 null null", &[]);
    gives(read("t.jsonl", "{\"a\":1}\n{}\n", "a:i? b:s?", ""), "1 null; null null", &[]);
}

#[test]
fn an_export_spells_null_as_its_format_does() {
    let folder = tempfile::tempdir().unwrap();
    let text = |text: &str| Const::Present(Const::String(text.into()).into());
    let rows = [vec![Const::Int(1), Const::Null(Scalar::String)], vec![Const::Int(2), text("")]];
    for (name, options, expected) in [
        ("t.csv", "", "n,s\n1,\n2,\"\"\n"),
        ("t.csv", "null=[NA,-]", "n,s\n1,NA\n2,\"\"\n"),
        ("t.tsv", "", "n\ts\n1\t\\N\n2\t\"\"\n"),
        ("t.facts", "", "1\t\\N\n2\t\n"),
        ("t.jsonl", "", "{\"n\":1,\"s\":null}\n{\"n\":2,\"s\":\"\"}\n"),
    ] {
        write(&folder.path().join(name), "n:i s:s?", &rows, options).unwrap();
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), expected);
    }
    for (name, options) in [("t.csv", "null=2"), ("t.csv", "null=a,b"), ("t.facts", "null=")] {
        let error = write(&folder.path().join(name), "n:i s:s?", &rows, options).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }
}
