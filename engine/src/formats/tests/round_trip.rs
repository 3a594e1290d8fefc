//! Importing an export gives the same tuples, and a failed export leaves nothing.

use std::fs;

use juggledb_lang::decimal::LIMIT;
use juggledb_lang::ir::{Const, Type};

use super::{gives, random_text, read_path, schema, seeds, write};
use crate::error::ErrorKind;

const PIECES: &[&str] = &[
    "a", "x", "y", "c1", "NA", "1", "007", ".5", " ", "\t", "\n", "\r", "\"", "'", ",", ";", "|", "=", "-",
    "#", "%", "\\", "é", "\u{a0}", "\u{feff}", "\0", "true", "sep=", "inf", "()", "\\N",
];

fn random_value(random: &mut fastrand::Rng, ty: Type) -> Const {
    let mut float = || {
        let any = Some(f64::from_bits(random.u64(..))).filter(|float| !float.is_nan()).unwrap_or(0.0);
        [any, 0.0, 1.234, -2.0, 1e300, 5e-324, f64::INFINITY, f64::NEG_INFINITY][random.usize(..8)]
    };
    match ty {
        Type::Float => Const::Float(float()),
        Type::Complex => Const::Complex(float(), float()),
        Type::Int => Const::Int([0, -1, 1234, i64::MIN, i64::MAX][random.usize(..5)]),
        Type::Boolean => Const::Boolean(random.bool()),
        Type::Date => Const::Date(random.i64(-800_000..2_900_000)),
        Type::DateTime => Const::DateTime(random.i64(-(1 << 56)..1 << 57) / [1, 1 << 30][random.usize(..2)]),
        Type::Decimal(places) => Const::Decimal(random.i64(1 - LIMIT..LIMIT) >> random.u8(..60), places),
        Type::Optional(scalar) => match random_value(random, ty.required()) {
            value if random.bool() && value != Const::Int(i64::MAX) => Const::Present(value.into()),
            _ => Const::Null(scalar),
        },
        Type::String => {
            let most = [1, 1, 3, 7][random.usize(..4)];
            Const::String(random_text(random, PIECES, most).into())
        }
    }
}

#[test]
fn random_tables_survive_every_format() {
    let files = [
        ("t.csv", ""),
        ("t.tsv", ""),
        ("t.txt", ""),
        ("t.facts", ""),
        ("t.jsonl", ""),
        ("t.json.gz", ""),
        ("t.csv", "delimiter=;&decimal=,&encoding=utf-16"),
        ("t.csv", "header=false&formulas=raw&decimal=,"),
        ("t.txt", "delimiter= "),
        ("t.tsv", "delimiter=--"),
        ("t.csv", "delimiter=;"),
        ("t.tsv", "escapes=true"),
        ("t.csv", "null=x"),
        ("t.tsv", "null=[,y]"),
        ("t.txt", "escapes=true&delimiter=|"),
        #[cfg(feature = "zstd")]
        ("t.csv.zst", ""),
        #[cfg(feature = "parquet")]
        ("t.parquet", ""),
    ];
    let tables = [
        "x:s",
        ":s",
        "x:s y:s",
        ":s :s :s",
        "x:s y:f",
        ":i :s",
        ":f",
        "x:b y:i z:c",
        ":f :f",
        "",
        "x:s?",
        ":i?",
        ":s? :f?",
        "x:s y:b?",
        ":d :t :m",
        "x:d? y:m?",
        ":t?",
    ];
    let folder = tempfile::tempdir().unwrap();
    for seed in seeds(2000) {
        let mut random = fastrand::Rng::with_seed(seed);
        let ((name, options), columns) =
            (files[random.usize(..files.len())], tables[random.usize(..tables.len())]);
        let types = schema(columns).types;
        let rows: Vec<Vec<Const>> = (0..random.usize(..6))
            .map(|_| types.iter().map(|&ty| random_value(&mut random, ty)).collect())
            .collect();
        let path = folder.path().join(name);
        if let Err(error) = write(&path, columns, &rows, options) {
            let is_beyond_format = name == "t.facts" && types.iter().any(|ty| ty.required() == Type::String)
                || name == "t.parquet" && types.is_empty();
            assert!(is_beyond_format && error.kind() == ErrorKind::Unsupported, "{error}");
            continue;
        }
        let back = read_path(&path, columns, options);
        let is_same = |back: &[Vec<Const>]| {
            rows.iter().all(|row| back.contains(row)) && back.iter().all(|row| rows.contains(row))
        };
        let file = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
        assert!(
            back.as_ref().is_ok_and(|back| is_same(&back.rows)),
            "{name} {options} {columns}\n{rows:?}\n{file:?}\n{back:?}"
        );
    }
}

#[test]
fn files_are_sorted_and_plain() {
    let folder = tempfile::tempdir().unwrap();
    let row = |text: &str, float| vec![Const::String(text.into()), Const::Float(float)];
    let rows = [row("é", 1.0), row("b c", 0.1), row("=1+1", -2.0), row("12", f64::INFINITY)];
    for (name, expected) in [
        ("t.csv", "s,v\n\"12\",inf\n'=1+1,-2.0\nb c,0.1\né,1.0\n"),
        ("t.facts", "12\tinf\n=1+1\t-2.0\nb c\t0.1\né\t1.0\n"),
        (
            "t.jsonl",
            "{\"s\":\"12\",\"v\":\"inf\"}\n{\"s\":\"=1+1\",\"v\":-2.0}\n{\"s\":\"b c\",\"v\":0.1}\n{\"s\":\"é\",\"v\":1.0}\n",
        ),
    ] {
        let path = folder.path().join(name);
        write(&path, "s:s v:f", &rows, "").unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), expected);
        gives(read_path(&path, "?", ""), r#""12" inf; "=1+1" -2.0; "b c" 0.1; "é" 1.0"#, &[]);
    }
}

#[test]
fn matrices_survive() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.mtx");
    for (columns, ty) in [(":i :i :i", Type::Int), (":i :i :f", Type::Float), (":i :i :c", Type::Complex)] {
        let mut random = fastrand::Rng::with_seed(1);
        let rows: Vec<_> = (1..30)
            .map(|i| vec![Const::Int(i), Const::Int(1 + i % 3), random_value(&mut random, ty)])
            .collect();
        write(&path, columns, &rows, "").unwrap();
        assert_eq!(read_path(&path, "?", "").unwrap().rows, rows);
    }
    let entry = [vec![Const::Int(2), Const::Int(1)]];
    write(&path, ":i :i", &entry, "size=[3,4]").unwrap();
    assert!(fs::read_to_string(&path).unwrap().ends_with("\n3 4 1\n2 1\n"));
    assert_eq!(write(&path, ":i :i", &entry, "size=[1,4]").unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn a_failed_export_leaves_the_old_file_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t");
    fs::write(&path, "old").unwrap();
    let text = |text: &str| vec![Const::String(text.into())];
    for (columns, row, options) in [
        (":s", text("a\tb"), "format=facts"),
        (":s", text("Ж"), "encoding=windows-1252"),
        (":i :i", vec![Const::Int(0), Const::Int(1)], "format=mtx"),
    ] {
        assert_eq!(write(&path, columns, &[row], options).unwrap_err().kind(), ErrorKind::Unsupported);
    }
    for path in [folder.path(), &folder.path().join("absent/t.csv")] {
        assert_eq!(write(path, ":i", &[], "").unwrap_err().kind(), ErrorKind::Io);
    }
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn an_export_keeps_links_and_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (file, link) = (folder.path().join("t.csv"), folder.path().join("link.csv"));
    fs::write(&file, "old").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    write(&link, "x:i", &[vec![Const::Int(1)]], "").unwrap();
    assert_eq!(fs::read_to_string(&file).unwrap(), "x\n1\n");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
