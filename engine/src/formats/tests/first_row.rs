//! Headers that look like data, data that looks like a header, and the names that a header gives.

use super::{fails, gives, read};

#[test]
fn a_format_without_a_header_keeps_a_first_row_that_can_be_data() {
    for name in ["t.facts", "t.txt"] {
        gives(read(name, "b\ta\nc\td\n", "a:s b:s", ""), r#""b" "a"; "c" "d""#, &["header = true"]);
        gives(read(name, "x\t1\n5\t2\n", "?", ""), r#""5" 2; "x" 1"#, &[]);
        gives(read(name, "n\ta\n1\td\n", "a:s n:i", ""), r#""d" 1"#, &[]);
        gives(read(name, "b\ta\nc\td\n", ":s", "columns=[a]"), r#""d""#, &[]);
    }
}

#[test]
fn years_and_counts_are_headers() {
    for (text, tuples) in [
        ("country,2020,2021\nPeru,1.5,3\n", r#""Peru" 1.5 3"#),
        ("1990,2000,2010\n1,2,3\n", "1 2 3"),
        ("land,2021,2020,note\nPeru,1,3,x\n", r#""Peru" 1 3 "x""#),
        ("country,2020\nPeru,1.5\n", r#""Peru" 1.5"#),
        ("0,1,2\n4,5,6\n", "4 5 6"),
        (",0\n0,7\n", "0 7"),
        ("0,1\n0.5,7\n", "0.5 7"),
    ] {
        gives(read("t.csv", text, "?", ""), tuples, &["header = false"]);
    }
    gives(read("t.csv", "0,1,2\n4,5,6\n", "?", "header=false"), "0 1 2; 4 5 6", &[]);
    gives(
        read("t.tsv", "c\t2020\t2021\nPeru\t1\t3\n", ":s :f :f", ""),
        r#""Peru" 1.0 3.0"#,
        &["header = false"],
    );
}

#[test]
fn other_numbers_are_data() {
    gives(read("t.csv", "Ada,1815,1852\nBo,1900,1950\n", "?", ""), r#""Ada" 1815 1852; "Bo" 1900 1950"#, &[]);
    gives(read("t.csv", "0,1\n1,2\n", "?", ""), "0 1; 1 2", &["header = true"]);
    gives(read("t.csv", "a,2000\nb,35\n", ":s :i", ""), r#""a" 2000; "b" 35"#, &["header = true"]);
    gives(read("t.csv", "0\n1\n", "?", ""), "0; 1", &[]);
    gives(read("t.txt", "0 1 2\n3 4 5\n", "?", ""), "0 1 2; 3 4 5", &[]);
}

#[test]
fn a_header_one_cell_short_is_above_named_rows() {
    for (name, text) in [
        ("t.tsv", "a\tb\ng1\tx\ty\ng2\tz\tw\n"),
        ("t.csv", "a;b\ng1;x;y\ng2;z;w\n"),
        ("t.csv", "a,b\ng1,x,y\ng2,z,w\n"),
        ("t.txt", "\"a\" \"b\"\n\"g1\" \"x\" \"y\"\n\"g2\" \"z\" \"w\"\n"),
    ] {
        for columns in ["?", "name:s a:s b:s"] {
            gives(read(name, text, columns, ""), r#""g1" "x" "y"; "g2" "z" "w""#, &["one cell short"]);
        }
        gives(read(name, text, "b:s", ""), r#""w"; "y""#, &["one cell short"]);
    }
    gives(read("t.txt", "\"x\"\n\"1\" 5\n\"2\" 6\n", "x:i", ""), "5; 6", &["one cell short"]);
    fails(read("t.csv", "a,b\nx,1,5\ny,2,5\n", "a:s b:f", ""), &["t.csv:2", "3 cells"]);
}

#[test]
fn each_column_keeps_its_own_name() {
    let columns = |text, options| read("t.csv", text, "?", options).unwrap().columns;
    assert_eq!(columns("a,b\n1,x\n", "columns=[#row,b]"), "row:int b:string");
    assert_eq!(columns("row,b\n1,x\n", "columns=[#row,row]"), "row_number:int row:int");
    assert_eq!(columns(",a,A,c1\n1,2,3,4\n", ""), "c1_2:int a:int A_2:int c1:int");
    assert_eq!(columns("carrier,name\nAA,American\n", ""), "carrier:string name:string");
    assert_eq!(columns("Unit price,2020,2021\n1.5,2,3\n", ""), "Unit price:float 2020:int 2021:int");
    assert_eq!(columns("1,x\n2,y\n", ""), ":int :string");
}

#[test]
fn the_widest_table_goes_by_name() {
    let row = |cell: fn(usize) -> String| (0..4096).map(cell).collect::<Vec<_>>().join(",");
    let text = format!("{}\n{}\n", row(|at| format!("n{}", 4095 - at)), row(|at| at.to_string()));
    let columns = row(|at| format!("N{at}:i")).replace(',', " ");
    gives(read("t.csv", text, &columns, ""), &row(|at| (4095 - at).to_string()).replace(',', " "), &[]);
}
