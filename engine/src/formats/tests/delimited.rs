//! What delimited text leaves open: headers, types, decimal marks, and the messages where it cannot be read.

use super::{fails, gives, gzip, read};

#[test]
fn strings_stay_as_written() {
    gives(
        read("t.csv", "x\n007\n1.50\nNA\n\" a \"\n\"\"\n5\" disk", "x:s", ""),
        r#"""; " a "; "007"; "1.50"; "5\" disk"; "NA""#,
        &[],
    );
    gives(read("t.facts", "\"a b\"\t x\n\\n\t\n", "?", ""), r#""\"a b\"" " x"; "\\n" """#, &[]);
    gives(read("t.tsv", "\"Hi\" there\t1\n\"open\t2\n", ":s :i", ""), r#""\"Hi\" there" 1; "\"open" 2"#, &[]);
    gives(read("t.csv", "x\n'=1\n''+1\n'a\n", "x:s", ""), r#""'+1"; "'a"; "=1""#, &[]);
    gives(read("t.csv", "x\n'=1\n", "x:s", "formulas=raw"), r#""'=1""#, &[]);
}

#[test]
fn one_column_is_not_split() {
    for columns in ["name:s", "?"] {
        gives(read("t.csv", "name\na;b\nc;d\n", columns, "header=true"), r#""a;b"; "c;d""#, &[]);
        gives(read("t.tsv", "name\na, b\n", columns, "header=true"), r#""a, b""#, &[]);
    }
    gives(read("t.csv", "People\nName\nx\n", "name:s", ""), r#""x""#, &["above the table"]);
    for columns in ["x:f", "?"] {
        fails(read("t.csv", "x\n1,5\n2,5\n", columns, ""), &["t.csv:2", "decimal"]);
        gives(read("t.csv", "x\n1,5\n2\n", columns, "decimal=,"), "1.5; 2.0", &[]);
    }
    gives(read("t.txt", "New York\nSan Jose\n", ":s", ""), r#""New York"; "San Jose""#, &[]);
    gives(read("t.csv", "1,a;b\n2,c;d\n", "?", ""), r#"1 "a;b"; 2 "c;d""#, &[]);
    gives(read("t.txt", "Room 1\t2\nRoom 2\t3\n", "?", ""), r#""Room 1" 2; "Room 2" 3"#, &[]);
}

#[test]
fn edge_lists() {
    for text in ["# a\tb\n1\t2\n3\t4\n", "% x\n 1  2 \n3\t4", "1,2\n3,4\n", "from to\n1 2\n3 4\n"] {
        gives(read("t.edges", text, "?", ""), "1 2; 3 4", &[]);
        gives(read("t.edges", text, "x:i y:i", ""), "1 2; 3 4", &[]);
    }
    gives(read("t", "0 1 2 0.5\n1 3 4 1.5\n", "?", "columns=[2,3]"), "1 2; 3 4", &[]);
    gives(read("t", "My small graph\n1 2\n", "?", "skip=1"), "1 2", &[]);
    gives(read("t", "My small graph\n1 2\n3 4\n", "?", ""), "1 2; 3 4", &["above the table"]);
    fails(read("t", "2\n1 2\n3 4\n", ":i :i", ""), &["t:1", "skip"]);
}

#[test]
fn the_first_row_is_a_header_only_with_a_reason() {
    gives(read("t.csv", "1,2\n3,4\n", ":i :i", ""), "1 2; 3 4", &[]);
    gives(read("t.csv", "1,2\n3,4\n", ":i :i", "header=true"), "3 4", &[]);
    gives(read("t.csv", "a,b\nc,d\n", "?", ""), r#""c" "d""#, &["header = false"]);
    gives(read("t.csv", "a,b\nc,d\n", "?", "header=false"), r#""a" "b"; "c" "d""#, &[]);
    gives(read("t.txt", "a b\nc d\n", "?", ""), r#""a" "b"; "c" "d""#, &[]);
    gives(read("t.txt", "a b\nc d\n", "B:s A:s", "header=true"), r#""d" "c""#, &[]);
    gives(read("t.txt", "who n\nc 1\n", ":s", "columns=[1]"), r#""c""#, &["header = false"]);
    gives(read("t.csv", "1,x\n3,4\n", ":i :i", ""), "3 4", &["header = false"]);
    gives(read("t.csv", "1.5\n2\n", "?", ""), "1.5; 2.0", &[]);
    gives(read("t.csv", "1,a\n", "?", ""), r#"1 "a""#, &[]);
    fails(read("t.csv", "1.5\n2\n", ":i", ""), &["t.csv:1", "\"1.5\""]);
    fails(read("t.csv", "a,\nb,2\n", ":s :i", ""), &["t.csv:1", "missing"]);
    fails(read("t.csv", "name,n\nb,two\nc,3\n", ":s :i", ""), &["t.csv:2", "\"two\""]);
}

#[test]
fn types_come_from_all_rows() {
    let guess = |cells: &str| {
        read("t.tsv", format!("x\n{}", cells.replace(' ', "\n")), "?", "header=true&missing=skip")
    };
    gives(guess("-1 +2"), "-1; 2", &[]);
    gives(guess("1 2e0 inf"), "1.0; 2.0; inf", &[]);
    gives(guess("TRUE false"), "false; true", &[]);
    gives(guess("1 NA"), "1", &["skipped 1 row "]);
    gives(guess("NA"), r#""NA""#, &[]);
    gives(guess("1 007"), r#""007"; "1""#, &[]);
    gives(guess("kg 1 2"), r#""1"; "2"; "kg""#, &["strings because of \"kg\""]);
    gives(guess("1 true"), r#""1"; "true""#, &[]);
    gives(guess("1 \"2\""), r#""1"; "2""#, &[]);
    gives(guess("1 99999999999999999999"), r#""1"; "99999999999999999999""#, &[]);
    gives(guess("192.168.100.200"), r#""192.168.100.200""#, &[]);
    fails(read("t.csv", "", "?", ""), &["declare"]);
    gives(read("t.csv", "", ":i", ""), "", &[]);
    gives(read("t.csv", "x\n", ":i", ""), "", &[]);
}

#[test]
fn a_column_settles_its_own_decimal_mark() {
    let floats =
        |cells: &str, options| read("t.tsv", format!("x\n{}", cells.replace(' ', "\n")), "x:f", options);
    gives(floats("1.234", ""), "1.234", &[]);
    gives(floats("1,234 2,5", ""), "1.234; 2.5", &[]);
    gives(floats("1,234 2.5", ""), "2.5; 1234.0", &[]);
    gives(floats("1.234 2,5", ""), "2.5; 1234.0", &[]);
    gives(floats("0,234", ""), "0.234", &[]);
    gives(floats("1,234", "decimal=,"), "1.234", &[]);
    gives(floats("1,234", "decimal=."), "1234.0", &[]);
    fails(floats("7 1,234", ""), &["t.tsv:3", "\"1,234\"", "decimal"]);
    fails(floats("1.5 2,5", ""), &["t.tsv:3", "decimal"]);
    fails(floats("1.5", "decimal=,"), &["t.tsv:2", "decimal"]);
    fails(read("t.tsv", "x\n1,234\n", "?", ""), &["decimal"]);
    fails(read("t.csv", "1.200;2,5\n", "?", ""), &["\"1.200\"", "decimal"]);
    fails(read("t.csv", "a,\"2,5\"\n", ":s :f", ""), &["decimal"]);
    fails(read("t.tsv", "1,234\n", ":i", ""), &["decimal"]);
    gives(read("t.csv", "1.200;2,5\n", "?", "decimal=,"), "1200 2.5", &[]);
    gives(read("t.csv", "a,\"2,5\"\n", ":s :f", "decimal=,"), r#""a" 2.5"#, &[]);
}

#[test]
fn no_row_vanishes_in_silence() {
    let text = "a,n\nx,1\n\nx,1\ny,NULL\nx,1\nz,\n";
    gives(
        read("t.csv", text, "a:s n:i", "missing=skip"),
        r#""x" 1"#,
        &["skipped 2 rows", "2 duplicate rows"],
    );
    gives(
        read("t.csv", text, ":i :i", "missing=skip&columns=[#row,n]"),
        "1 1; 2 1; 4 1",
        &["skipped 2 rows"],
    );
    fails(
        read("t.csv", text, "a:s n:i", ""),
        &["t.csv:5", "column 2 (\"n\")", "\"NULL\"", "missing = \"skip\""],
    );
    gives(read("t.csv", "a,1\nb,2\nTotal,3\n", "?", ""), r#""Total" 3; "a" 1; "b" 2"#, &["like a total"]);
    fails(read("t.csv", "1,2\nNA,x\n", ":i :i", "missing=skip"), &["t.csv:2", "\"x\""]);
    fails(read("t.csv", "n\n1\n\"\"\n", ":i", ""), &["t.csv:3", "missing"]);
}

#[test]
fn errors_name_the_line_and_the_way_out() {
    fails(read("t.csv", "a,b\r\n\"x\r\ny\",1\r\nz,1.5\r\n", ":s :i", ""), &["t.csv:4", "\"1.5\"", "float"]);
    fails(read("t.csv", "1\n9223372036854775808\n", ":i", ""), &["t.csv:2", "64 bits"]);
    fails(read("t.csv", "1\n1e999\n", ":f", ""), &["t.csv:2", "1e999"]);
    fails(read("t.csv", "a;b\n1;2\n3\n4;5\n", ":i :i", ""), &["t.csv:3", "column 2", "missing"]);
    fails(read("t.csv", "1,2\n3,4,5\n", ":i :i", "columns=[1,2]"), &["t.csv:2", "3 cells"]);
    fails(read("t.csv", "a,b\n1,\"x\n2,y\n", ":i :s", ""), &["t.csv:2", "never closed"]);
    fails(read("t.csv", "\"a\"b,1\n", ":s :i", ""), &["t.csv:1", "closing quote"]);
    fails(read("t.csv", "a,b,c\n1,2,3\n", "a:i d:i", ""), &["3 columns", "\"d\"", "columns = "]);
    fails(read("t.csv", "a,b\n1,2\n", ":i", "columns=[c]"), &["\"c\"", "\"a\", \"b\""]);
    fails(read("t.csv", "a,a\n1,2\n", "a:i", ""), &["both called"]);
    fails(read("t.csv", "1,2\n", ":i", "columns=[3]"), &["column 3"]);
    fails(read("t.csv", "1,2\n", ":i", "columns=[1,2]"), &["lists 2 columns"]);
    fails(read("t.csv", "1,2\n", ":s", "columns=[#row]"), &["#row"]);
    fails(read("t.csv", b"PK\x03\x04", "?", ""), &["workbook"]);
    fails(read("t.csv.gz", &gzip(b"1,2\n3,4\n")[..20], "?", ""), &["gzip"]);
    gives(read("t.csv", "to,src\n1,2\n", "from:i to:i", ""), "1 2", &["`to` is filled from column 2"]);
}

#[test]
fn options_are_checked() {
    for (options, part) in [
        ("delim=;", "delimiter"),
        ("header=yes", "true or false"),
        ("skip=-1", "lines"),
        ("columns=[0]", "from 1"),
        ("encoding=klingon", "utf-8"),
        ("format=xlsx", "parquet"),
        ("mode=add&mode=add", "twice"),
    ] {
        fails(read("t.csv", "1", ":i", options), &[part]);
    }
}

#[test]
fn whole_floats_are_ints_where_they_are_exact() {
    let ints =
        |cells: &str, options| read("t.tsv", format!("x\n{}", cells.replace(' ', "\n")), "x:i", options);
    gives(ints("5.0 1e+05 -1.20E2 0.0 7,0 1500e-2", ""), "-120; 0; 5; 7; 15; 100000", &[]);
    gives(ints("9007199254740993.0 1e18", ""), "9007199254740993; 1000000000000000000", &[]);
    gives(ints("1.000", "decimal=."), "1", &[]);
    for cell in ["5.5", "1e-1", "1e19", "inf", "1.000", "1.23456789012346E+17", "5.00000000000000000001"] {
        fails(ints(cell, ""), &["t.tsv:2", cell]);
    }
    gives(read("t.jsonl", "5.0\n1e2", ":i", ""), "5; 100", &[]);
}

#[test]
fn long_ids_keep_their_digits() {
    for (name, top) in [("t.csv", "id\n"), ("t.jsonl", "")] {
        let ids = |id| read(name, format!("{top}{id}\n2.5\n"), "?", "");
        gives(ids("9007199254740993"), r#""2.5"; "9007199254740993""#, &["lose digits"]);
        gives(ids("123456789012345678901234"), r#""123456789012345678901234"; "2.5""#, &["lose digits"]);
        gives(ids("9007199254740992"), "2.5; 9007199254740992.0", &[]);
        gives(ids("1000000000000000000000000"), "2.5; 1e24", &[]);
    }
}

#[test]
fn beside_semicolons_a_point_may_group_thousands() {
    for columns in ["?", ":s :f"] {
        fails(read("t.csv", "town;n\nA;1.234\nB;950\n", columns, ""), &["t.csv:2", "both ways", "decimal"]);
        gives(read("t.csv", "town;n\nA;1.234\nB;9.5\n", columns, ""), r#""A" 1.234; "B" 9.5"#, &[]);
    }
    gives(read("t.csv", "a;b\n1.234;2.5\n", "?", ""), "1.234 2.5", &[]);
    gives(read("t.csv", "a;b\n1.234;2\n", "?", "decimal=,"), "1234 2", &[]);
}

#[test]
fn short_and_empty_rows_draw_a_notice() {
    for delimiter in [",", ";", "\t"] {
        let text = "id,name,note\n1,Ada\n2,Bo,ok\n3,Cy\n4,Di\n".replace(',', delimiter);
        let short = "3 short rows, first on line 2";
        gives(read("t.csv", &text, "id:i", ""), "1; 2; 3; 4", &[short]);
        gives(read("t.csv", &text, "?", "missing=skip"), r#"2 "Bo" "ok""#, &[short, "skipped 3 rows"]);
    }
    gives(read("t.csv", "a,b\n1,2\n,\n\n3,4\n", "?", ""), "1 2; 3 4", &["1 row of only empty cells"]);
    gives(read("t.csv", "a\n1\n\n3\n", "?", ""), "1; 3", &["1 row of only empty cells"]);
}

#[test]
fn escapes_are_read_where_asked_and_noticed_where_not() {
    let text = "a\\tb\\\\n\t1\tt\n\"q\" \\303\\xa9\t2\tf\n\t3\tt\n\\N\t4\tt\n\\.\n";
    let tuples = r#""" 3 true; "\"q\" é" 2 false; "a\tb\\n" 1 true"#;
    gives(read("t.tsv", text, ":s :i :b", "escapes=true&missing=skip"), tuples, &["skipped 1 row"]);
    gives(read("t.tsv", "\na\\nb\n", ":s", "escapes=true"), r#"""; "a\nb""#, &[]);
    gives(read("t.txt", "a\\|b|c\\\\|d\n", "?", "escapes=true&delimiter=|"), r#""a|b" "c\\" "d""#, &[]);
    fails(read("t.tsv", "a\nC:\\Users\n", ":s", "escapes=true"), &["t.tsv:2", "backslash"]);
    fails(read("t.csv", "a\n", ":s", "escapes=true"), &["`escapes`"]);
    gives(read("t.tsv", "a\\nb\t1\n", "?", ""), r#""a\\nb" 1"#, &["escapes = true"]);
    gives(read("t.tsv", "a\\nb\t1\n", "?", "escapes=false"), r#""a\\nb" 1"#, &[]);
    gives(read("t.tsv", "C:\\new\\Users\t1\n", "?", ""), r#""C:\\new\\Users" 1"#, &[]);
    gives(read("t.tsv", "a\tt\nb\tf\n", ":s :b", ""), r#""a" true; "b" false"#, &[]);
}
