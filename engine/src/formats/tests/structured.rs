//! JSON and Matrix Market.

use super::{fails, gives, read};

#[test]
fn json_rows_in_every_shape() {
    let tuples = r#"1 "a,]\"é"; 9007199254740993 "{""#;
    for (name, text) in [
        ("t.jsonl", "{\"n\":1,\"s\":\"a,]\\\"\\u00e9\"}\r\n\n{\"s\":\"{\",\"\\u006e\":9007199254740993}"),
        ("t.ndjson", "[1, \"a,]\\\"é\"]\n[9007199254740993,\"{\"]\n"),
        ("t.json", "\u{feff} [[1,\"a,]\\\"é\"],[9007199254740993,\"{\"]]"),
        (
            "t.json",
            "[\n {\n  \"N\": 1,\n  \"S\": \"a,]\\\"é\"\n },\n {\"N\": 9007199254740993, \"S\": \"{\"}\n]\n",
        ),
        ("t.json", "{\n\"n\":1,\n\"s\":\"a,]\\\"é\"\n}\n{\"n\":9007199254740993,\"s\":\"{\"}\n"),
    ] {
        for columns in ["n:i s:s", "x:i y:s", "?"] {
            gives(read(name, text, columns, ""), tuples, &[]);
        }
    }
    gives(read("t.json", "[1,2.5,\"inf\"]", "?", ""), "1.0; 2.5; inf", &[]);
    gives(read("t.json", "[\"1\",\"2\"]", "?", ""), r#""1"; "2""#, &[]);
    gives(read("t.jsonl", "[\n{\"a\":1},\n{\"a\":2}\n]\n", "?", ""), "1; 2", &[]);
    gives(read("t.jsonl", "[{},1]\n[{},2]\n", "?", ""), r#""{}" 1; "{}" 2"#, &[]);
    gives(read("t.json", " [ ] ", ":i", ""), "", &[]);
    gives(read("t.jsonl", "{\"a\":[1,2],\"b\":true}", "?", "columns=[b,#row,a]"), r#"true 1 "[1,2]""#, &[]);
}

#[test]
fn json_nulls_and_absent_keys_are_missing() {
    let text = "{\"a\":1}\n{\"a\":2,\"b\":\"x\",\"c\":0}\n{\"a\":3,\"b\":null}\n";
    gives(read("t.jsonl", text, "a:i b:s", "missing=skip"), r#"2 "x""#, &["skipped 2 rows"]);
    fails(read("t.jsonl", text, "a:i b:s", ""), &["t.jsonl:1", "\"b\"", "missing"]);
}

#[test]
fn bad_json_names_its_line() {
    fails(read("t.jsonl", "[1]\n[2\n", ":i", ""), &["t.jsonl:2", "JSON"]);
    fails(read("t.jsonl", "[1]\n[2,3]\n", ":i", ""), &["t.jsonl:2", "2 values"]);
    fails(read("t.jsonl", "[1]\n{\"a\":1}\n", ":i", ""), &["t.jsonl:2", "objects"]);
    fails(read("t.jsonl", "{\"a\":1,\"a\":2}", ":i", ""), &["twice"]);
    fails(read("t.jsonl", "1\n1.5\n", ":i", ""), &["t.jsonl:2", "\"1.5\""]);
    fails(read("t.json", "[1,\n2,", ":i", ""), &["t.json:2", "never closed"]);
    fails(read("t.json", "[1 2]", ":i", ""), &["expected `,`"]);
    fails(read("t.json", "[1]\n[2]\n", ":i", ""), &["t.json:2", "jsonl"]);
    gives(
        read("t.json", format!("[[{}{}]]", "[".repeat(50_000), "]".repeat(50_000)), ":i", "columns=[#row]"),
        "1",
        &[],
    );
}

fn matrix(kind: &str, body: &str, columns: &str) -> crate::Result<super::Read> {
    read(
        "t.mtx",
        format!("%%MatrixMarket matrix {kind}\n% a comment\n\n{}", body.replace(';', "\n")),
        columns,
        "",
    )
}

#[test]
fn matrices_of_every_kind() {
    gives(matrix("coordinate real general", "2 3 2; 1 3  1.5D2;2\t1 -.5;", "?"), "1 3 150.0; 2 1 -0.5", &[]);
    gives(matrix("Coordinate Integer Symmetric", "2 2 2;1 1 7;2 1 8", "?"), "1 1 7; 1 2 8; 2 1 8", &[]);
    gives(matrix("coordinate integer skew-symmetric", "2 2 1;2 1 8", ":i :i :f"), "1 2 -8.0; 2 1 8.0", &[]);
    gives(matrix("coordinate complex hermitian", "2 2 1;2 1 1 2", "?"), "1 2 1-2i; 2 1 1+2i", &[]);
    gives(matrix("coordinate pattern general", "2 1 1;2 1", "?"), "2 1 1.0", &[]);
    gives(matrix("coordinate pattern symmetric", "2 2 1;2 1", ":i :i"), "1 2; 2 1", &[]);
    gives(matrix("array integer general", "2 2;1;2;3;0", "?"), "1 1 1; 1 2 3; 2 1 2; 2 2 0", &[]);
    gives(matrix("array integer symmetric", "2 2;1;2;3", "?"), "1 1 1; 1 2 2; 2 1 2; 2 2 3", &[]);
    gives(matrix("array integer skew-symmetric", "2 2;5", "?"), "1 2 -5; 2 1 5", &[]);
}

#[test]
fn bad_matrices_name_their_line() {
    fails(read("t.mtx", "1 1 1\n1 1 1\n", "?", ""), &["t.mtx:1", "%%MatrixMarket"]);
    fails(matrix("coordinate real general", "2 2", "?"), &["t.mtx:4", "size line"]);
    fails(matrix("coordinate real symmetric", "2 3 0", "?"), &["square"]);
    fails(matrix("coordinate real general", "2 2 2;1 1 1", "?"), &["promises 2", "has 1"]);
    fails(matrix("coordinate real general", "2 2 1;0 1 1", "?"), &["t.mtx:5", "outside"]);
    fails(matrix("coordinate real general", "2 2 1;1 1", "?"), &["t.mtx:5", "\"1 1\""]);
    fails(matrix("coordinate real general", "2 2 1;1 1 0.5", ":i :i :i"), &["t.mtx:5", "0.5"]);
    fails(matrix("coordinate real general", "2 2 1;1 1 1", ":i :i"), &["columns"]);
    fails(matrix("array real general", "1 1;1;2", "?"), &["t.mtx:6", "outside"]);
}

#[test]
fn repeated_entries_are_summed() {
    gives(
        matrix("coordinate real general", "2 2 4;1 1 2;2 2 5;1 1 2;1 1 0.5", "?"),
        "1 1 4.5; 2 2 5.0",
        &["2 repeated"],
    );
    gives(matrix("coordinate integer symmetric", "2 2 2;2 1 3;2 1 4", "?"), "1 2 7; 2 1 7", &["2 repeated"]);
    gives(matrix("coordinate pattern general", "1 1 2;1 1;1 1", "?"), "1 1 2.0", &["1 repeated"]);
    fails(
        matrix("coordinate integer general", "1 1 2;1 1 9223372036854775807;1 1 1", "?"),
        &["t.mtx:6", "64 bits"],
    );
    let text = "%%MatrixMarket matrix coordinate integer general\n1 1 2\n1 1 2\n1 1 3\n";
    gives(read("t.mtx", text, "?", "columns=[3,1]"), "5 1", &["1 repeated"]);
    gives(read("t.mtx", text, "?", "columns=[#row,3]"), "1 2; 2 3", &[]);
    gives(matrix("coordinate integer general", "3 4 1;1 1 2", "?"), "1 1 2", &["size = [3, 4]"]);
}

#[test]
fn a_key_may_first_come_far_down() {
    let rows: String = (0..300).map(|row| format!("{{\"a\":{row}{}}}\n", " ".repeat(1000))).collect();
    let text = rows + "{\"b\":\"x\",\"a\":-1}\n";
    for (columns, options) in [("?", ""), ("a:i b:s", ""), ("x:i y:s", ""), ("?", "&columns=[a,b]")] {
        gives(read("t.jsonl", &text, columns, &format!("missing=skip{options}")), r#"-1 "x""#, &["300 rows"]);
    }
}

#[test]
fn python_writes_nan_and_infinity() {
    let text = "[\"NaN \\\" NaN\",-Infinity]\n[[NaN],Infinity]\n[\"x\",NaN]\n";
    gives(
        read("t.jsonl", text, "?", "missing=skip"),
        r#""NaN \" NaN" -inf; "[NaN]" inf"#,
        &["skipped 1 row"],
    );
}

#[test]
fn pandas_writes_an_object_of_columns() {
    for text in [
        r#"{"n":{"0":1,"3":2},"s":{"0":"a","3":"b"}}"#,
        r#" { "0": {"n":1,"s":"a"}, "3": {"n":2,"s":"b"} } "#,
    ] {
        for columns in ["?", "n:i s:s", ":i :s"] {
            gives(read("t.json", text, columns, ""), r#"1 "a"; 2 "b""#, &[]);
        }
        gives(read("t.json", text, "?", "columns=[index,n]"), "0 1; 3 2", &[]);
        fails(read("t.json", text, ":i :i", ""), &["t.json: row 1", "\"a\""]);
    }
    let labelled = r#"{"n":{"x":1,"y":NaN}}"#;
    gives(read("t.json", labelled, "?", "missing=skip"), r#""x" 1"#, &["pandas", "skipped"]);
    gives(read("t.json", labelled, "?", "format=jsonl"), r#""{\"x\":1,\"y\":NaN}""#, &[]);
    gives(read("t.json", "{\"a\":{}}\n{\"a\":{\"b\":1}}", "?", ""), r#""{\"b\":1}"; "{}""#, &[]);
    gives(read("t.json", r#"{"a":{"b":1},"c":2}"#, "?", ""), r#""{\"b\":1}" 2"#, &[]);
}
