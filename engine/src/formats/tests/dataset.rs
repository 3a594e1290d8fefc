//! Globs and folders.

use std::fs;

use super::{Read, fails, gives, read_path};
use crate::error::{ErrorKind, Result};

fn read_among(files: &[(&str, &str)], path: &str, columns: &str, options: &str) -> Result<Read> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    read_path(&folder.path().join(path), columns, options)
}

#[test]
fn files_unite_by_column_name() {
    let files = [("a.csv", "n,s\n1,x\n"), ("b.csv", "S;N\ny;2,5\n"), ("c.csv", ""), (".d.csv", "n,s\n9,z\n")];
    for columns in ["?", "n:f s:s", "p:f q:s"] {
        gives(read_among(&files, "*.csv", columns, ""), r#"1.0 "x"; 2.5 "y""#, &[]);
    }
    gives(read_among(&files, "[ab].cs?", "?", "columns=[#row,2]"), r#"1 "x"; 2 "y""#, &[]);
    let files = [("a.jsonl", "{\"n\":1}"), ("b.csv", "s,n\ny,2\n")];
    let notices = ["\"s\" is missing in 1 file", "skipped 1 row"];
    gives(read_among(&files, "*", "?", "missing=skip"), r#"2 "y""#, &notices);
    fails(read_among(&files, "*", "n:i s:s", ""), &["a.jsonl:1", "\"s\"", "missing"]);
}

#[test]
fn files_without_headers_go_in_order() {
    gives(
        read_among(&[("a.txt", "1 2\n"), ("b.txt", "1 2\n3 4.5\n")], "*.txt", "?", ""),
        "1 2.0; 3 4.5",
        &["1 duplicate"],
    );
    fails(read_among(&[("a.txt", "1 2\n"), ("b.txt", "3\n")], "*.txt", "?", ""), &["b.txt", "1 column"]);
    let words = [("a.csv", "x,y\n"), ("b.csv", "z,w\n")];
    fails(read_among(&words, "*.csv", "?", ""), &["b.csv", "header = false"]);
    gives(read_among(&words, "*.csv", "?", "header=false"), r#""x" "y"; "z" "w""#, &[]);
}

#[test]
fn a_notice_is_given_once_for_all_files() {
    let files = [("a.csv", "n,m\n1,2\n,\n"), ("b.csv", "n,m\n3,4\n,\n")];
    gives(read_among(&files, "*.csv", "?", ""), "1 2; 3 4", &["a.csv and 1 other file: skipped 1 row"]);
}

#[test]
fn a_path_that_exists_is_no_glob() {
    let files =
        [("a[1].txt", "1"), ("a1.txt", "2"), ("d[1]/a.txt", "3"), ("d1/a.txt", "4"), ("d1/e/f/a.txt", "5")];
    for (path, tuples) in [
        ("a[1].txt", "1"),
        ("a[0-1].txt", "2"),
        ("d[1]/*.txt", "3"),
        ("*/a.txt", "3; 4"),
        ("d1/**/a.txt", "4; 5"),
    ] {
        gives(read_among(&files, path, "?", ""), tuples, &[]);
    }
    for path in ["*.csv", "*/../a1.txt", "a[.txt"] {
        assert_eq!(read_among(&files, path, "?", "").unwrap_err().kind(), ErrorKind::Io);
    }
}

#[test]
fn a_folder_gives_its_parts_and_their_partitions() {
    let files = [
        ("k=0/t.csv/year=2023/town=S%C3%A3o%20Paulo/part-0.csv", "n\n1\n"),
        ("k=0/t.csv/year=2024/town=Lima/part-0.csv", "n\n1\n"),
        ("k=0/t.csv/_SUCCESS", ""),
        ("k=0/t.csv/_temporary/part-1.csv", "n\n7\n"),
        ("k=0/t.csv/README.md", "Notes"),
    ];
    for path in ["k=0/t.csv", "k=0/t.csv/y*/*/*.csv"] {
        let read = read_among(&files, path, "?", "");
        assert_eq!(read.as_ref().unwrap().columns, "n:int year:int town:string");
        gives(read, r#"1 2023 "São Paulo"; 1 2024 "Lima""#, &[]);
    }
    gives(read_among(&files, files[1].0, "?", ""), "1", &[]);
}
