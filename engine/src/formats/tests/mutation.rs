//! Damaged files give tuples or an import error, never a panic, however they are cut into blocks.

use super::{gzip, read_path, seeds, utf16};
use crate::error::ErrorKind;

const SAMPLES: &[(&str, &str)] = &[
    ("t.csv", "Title,,\nname,n,v\n\"a,\"\"b\"\"\n\",1,2.5\n c ,-2,1e3\r\n'=x,3,NA\n"),
    ("t.csv", "\u{feff}sep=;\nname;n;v\né;1;2,5\nb;2;1.234,5\n;;\n"),
    ("t.tsv", "\"a\" b\t1\t1,234\nc\t2\t0.5\n"),
    ("t.txt", "# comment\n% more\na 1  2.5\n\"b c\"\t2 3\n"),
    ("t.csv", "2024-01-31,1/31/2024 9:30 PM\n31 Jan 2024,2024-01-31T09:30:00.25+01:00\n"),
    ("t.facts", "\"a\"\t1\t2\n\t2\t3\n"),
    ("t.mtx", "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 3\n1 1 1.5\n2 1 -2e3\n3 2 1\n"),
    ("t.mtx", "%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n2\n3\n"),
    ("t.mtx", "%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 1 2\n"),
    ("t.jsonl", "{\"name\":\"a\\n\",\"n\":1,\"v\":2.5}\n{\"v\":null,\"n\":2,\"name\":[1,{}]}\n"),
    ("t.json", "{\"name\":{\"0\":\"a\",\"1\":null},\"n\":{\"0\":1,\"1\":NaN}}"),
    ("t.tsv", "n\tv\na\\t\t1\t\\N\n\\x41\t2\t3\n"),
    ("t.json", "[[\"a,]\",1,2.5],\n[\"\\\"\",2,\"inf\"]]"),
];
const INSERTS: &[&[u8]] = &[
    b"\"",
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\r",
    b"-",
    b".",
    b"0",
    b"#",
    b"\0",
    b"\xff",
    b"\xc3",
    b"\xc3\xa9",
    b"[",
    b"]",
    b"\\",
    b"9223372036854775807",
    b"-9223372036854775808",
    b"1e999",
    b"nan",
];
const COLUMNS: &[&str] = &[
    "?",
    "?",
    "name:s n:i v:f",
    ":i :i :f",
    ":i :i :c",
    ":s :s :s",
    ":s",
    ":i :b",
    "",
    ":s? :i? :m?",
    ":d? :t",
];
const OPTIONS: &[&str] = &[
    "",
    "",
    "",
    "missing=skip",
    "header=true",
    "header=false",
    "skip=1",
    "dates=true&null=NA",
    "escapes=true",
    "decimal=,",
    "columns=[#row,2,3]",
    "columns=[name]",
    "delimiter= ",
    "delimiter=,,",
    "delimiter=é",
    "encoding=shift_jis",
];

fn mutate(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let start = random.usize(..=bytes.len());
    let end = bytes.len().min(start + random.usize(..8));
    match random.u8(..8) {
        0 => bytes.truncate(start),
        1 | 2 => drop(bytes.drain(start..end)),
        3 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
        4 if start < end => bytes[start] = random.u8(..),
        _ => drop(bytes.splice(start..start, INSERTS[random.usize(..INSERTS.len())].iter().copied())),
    }
}

#[test]
fn damaged_text_never_panics() {
    let folder = tempfile::tempdir().unwrap();
    let mut readable = 0;
    for seed in seeds(2000) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (name, text) = SAMPLES[random.usize(..SAMPLES.len())];
        let mut bytes = if random.u8(..16) == 0 { utf16(text, u16::to_le_bytes) } else { text.into() };
        (0..random.usize(1..5)).for_each(|_| mutate(&mut bytes, &mut random));
        let path = folder.path().join(name);
        std::fs::write(&path, if random.u8(..32) == 0 { gzip(&bytes) } else { bytes.clone() }).unwrap();
        let (columns, options) =
            (COLUMNS[random.usize(..COLUMNS.len())], OPTIONS[random.usize(..OPTIONS.len())]);
        match std::panic::catch_unwind(|| read_path(&path, columns, options)) {
            Ok(Ok(_)) => readable += 1,
            Ok(Err(error)) => assert_eq!(error.kind(), ErrorKind::Import, "{error}"),
            Err(_) => panic!("{name} as {columns:?} with {options:?}: {}", bytes.escape_ascii()),
        }
    }
    assert!(readable > 50, "{readable}");
}
