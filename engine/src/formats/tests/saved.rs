//! One table, saved in each way that people and their programs do.

use super::{fails, gives, gzip, read, utf16};
use crate::decode_program;

const CLEAN: &str = "name,qty,price\nAnna Berg,1200,2.5\nBob,3,1234.75\nCé,17,0.25\n";
const TUPLES: &str = r#""Anna Berg" 1200 2.5; "Bob" 3 1234.75; "Cé" 17 0.25"#;
const NAMED: &str = "name:s qty:i price:f";

/// Each form gives the tuples to a declaration with the header's names, to one without, and to none.
#[track_caller]
fn same(name: &str, content: impl AsRef<[u8]>, notices: &[&str]) {
    for columns in [NAMED, "a:s b:i c:f", "?"] {
        gives(read(name, &content, columns, ""), TUPLES, notices);
    }
}

#[test]
fn encodings() {
    let marked = format!("\u{feff}{CLEAN}");
    same("t.csv", CLEAN, &[]);
    same("t.csv", &marked, &[]);
    for text in [CLEAN, &marked] {
        same("t.csv", utf16(text, u16::to_le_bytes), &[]);
        same("t.csv", utf16(text, u16::to_be_bytes), &[]);
    }
    same("t.csv", encoding_rs::WINDOWS_1252.encode(CLEAN).0, &["Windows-1252"]);
    same("T.CSV.GZ", gzip(&utf16(&marked, u16::to_le_bytes)), &[]);
    same("t.csv", [gzip(&CLEAN.as_bytes()[..20]), gzip(&CLEAN.as_bytes()[20..])].concat(), &[]);
}

#[test]
fn an_accent_far_down_settles_the_encoding() {
    let rows: String = (0..9000).map(|row| format!("a,{row}\n")).collect();
    let western = read("t.csv", [rows.as_bytes(), b"\xe9,1\n"].concat(), ":s :i", "").unwrap();
    assert!(western.text().ends_with(r#""a" 8999; "é" 1"#));
    let mixed = ["é,0\n".as_bytes(), rows.as_bytes(), b"\xe9,1\n"].concat();
    fails(read("t.csv", mixed, ":s :i", ""), &["t.csv:9002", "encoding"]);
}

#[test]
fn other_code_pages_must_be_named() {
    let cyrillic = encoding_rs::WINDOWS_1251.encode("city,n\nМосква,1\n").0;
    fails(read("t.csv", &cyrillic, ":s :i", ""), &["t.csv:2", "encoding"]);
    gives(read("t.csv", &cyrillic, ":s :i", "encoding=cp1251"), r#""Москва" 1"#, &[]);
    gives(read("t.csv", b"\xe9,1", ":s :i", "encoding=latin-1"), r#""é" 1"#, &[]);
    fails(read("t.csv", b"\xe9,1", ":s :i", "encoding=utf-8"), &["t.csv:1", "UTF-8"]);
    fails(read("t.csv", b"\xff\xfea\0\n\0\0\xd8\n\0", ":s", ""), &["t.csv:2", "UTF-16LE"]);
}

#[test]
fn line_ends_and_empty_rows() {
    for end in ["\r\n", "\r", "\n\n", "\r\r\n", "\n  \n", ",\n", " \n"] {
        same("t.csv", CLEAN.replace('\n', end), &[]);
    }
    same("t.csv", CLEAN.trim_end(), &[]);
    same("t.csv", format!("\n,,\n{CLEAN}\"\",\"\",\"\"\n"), &["1 row of only empty cells"]);
    same("t.csv", CLEAN.replace('\n', "\n,,\n"), &["4 rows of only empty cells"]);
    same("t.csv", CLEAN.replacen('\n', ",\n", 1), &[]);
}

#[test]
fn delimiters_padding_and_quotes() {
    for delimiter in [";", "\t", "|", ", ", " , ", " ; "] {
        for name in ["t.csv", "t.txt"] {
            same(name, CLEAN.replace(',', delimiter), &[]);
        }
    }
    for delimiter in ["\",\"", "\", \"", "\";\""] {
        let quoted: String =
            CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', delimiter))).collect();
        same("t.csv", quoted, &[]);
    }
    same("t.tsv", CLEAN.replace(',', "\t"), &[]);
    same("t.csv", format!("sep=;\r\n{}", CLEAN.replace(',', ";")), &[]);
    same("t.txt", CLEAN.replace("Anna Berg", "\"Anna Berg\"").replace(',', "  \t "), &[]);
    gives(read("t.dat", CLEAN.replace(',', "::"), NAMED, "delimiter=::"), TUPLES, &[]);
    gives(read("t.csv", CLEAN.replace(',', "§"), NAMED, "delimiter=§"), TUPLES, &[]);
}

#[test]
fn decimal_commas_and_thousands() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    same("t.csv", &european, &[]);
    same("t.csv", european.split_once('\n').unwrap().1, &[]);
    same("t.csv", european.replace("1234,75", "1.234,75"), &[]);
    same("t.csv", CLEAN.replace("1234.75", "\"1,234.75\""), &[]);
    same("t.csv", european.replace("12", "1\u{a0}2"), &[]);
    same("t.csv", CLEAN.replace("2.5", "25E-1"), &[]);
}

#[test]
fn lines_above_the_header() {
    for title in
        ["Stock", "Stock,,", "Stock, by name\n", "Exported,2024\nBy,me,\n,,", "# a, b, c", ",Amounts,"]
    {
        same("t.csv", format!("{title}\n{CLEAN}"), &["above the table"]);
        same("t.csv", format!("{title}\n{CLEAN}").replace(',', ";"), &["above the table"]);
    }
    same("t.txt", format!("# one\n% \"two\n\n{CLEAN}"), &[]);
    gives(read("t.csv", format!("1,2,3\n\"\n{CLEAN}"), NAMED, "skip=2"), TUPLES, &[]);
}

#[test]
fn headers_in_another_case_or_order() {
    let shuffled = " PRICE ,note,Name,Qty\n2.5,x,Anna Berg,1200\n1234.75,,Bob,3\n0.25,\"a\nb\",Cé,17\n";
    gives(read("t.csv", shuffled, NAMED, ""), TUPLES, &[]);
    gives(read("t.csv", shuffled, ":s :i :f", "columns=[name,4,Price]"), TUPLES, &[]);
    gives(read("t.csv", shuffled, "?", "columns=[3,4,1]"), TUPLES, &[]);
}

#[test]
fn rule_files_decode() {
    for text in ["p(\"é\").\r\n", "\u{feff}p(\"é\").\r\n"] {
        for bytes in [text.as_bytes().to_vec(), utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)]
        {
            assert_eq!(decode_program(bytes, "a.logic").unwrap(), "p(\"é\").\r\n");
        }
    }
    let error = decode_program(b"p(1).\np(\"\xe9\").".to_vec(), "a.logic").unwrap_err();
    assert_eq!(error.message(), "a.logic:2: the text is not valid UTF-8");
    for bytes in [&b"\xff\xfe\n\0\0\xd8"[..], b"\xff\xfe\n\0a"] {
        let error = decode_program(bytes.to_vec(), "a.logic").unwrap_err();
        assert_eq!(error.message(), "a.logic:2: the text is not valid UTF-16LE");
    }
}
