//! Parquet files with the types that other programs write.

use std::sync::Arc;

use ::parquet::basic::Compression;
use ::parquet::column::writer::ColumnWriter;
use ::parquet::data_type::{ByteArray, Int96};
use ::parquet::file::properties::WriterProperties;
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::parser::parse_message_type;

use super::{fails, gives, read, read_path};

/// A file with a row group for each row. A value is made of a number, and `None` is a null.
fn file(fields: &str, rows: &[&[Option<i64>]], compression: Compression) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {fields} }}")).unwrap());
    let properties = Arc::new(WriterProperties::builder().set_compression(compression).build());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, properties).unwrap();
    for row in rows {
        let mut group = writer.next_row_group().unwrap();
        for value in *row {
            let mut column = group.next_column().unwrap().unwrap();
            let (levels, n) = (Some(&[i16::from(value.is_some())][..]), value.unwrap_or(0));
            let wide = || ByteArray::from(i128::from(n).to_be_bytes().to_vec());
            match column.untyped() {
                ColumnWriter::BoolColumnWriter(column) => column.write_batch(&[n != 0], levels, None),
                ColumnWriter::Int32ColumnWriter(column) => column.write_batch(&[n as i32], levels, None),
                ColumnWriter::Int64ColumnWriter(column) => column.write_batch(&[n], levels, None),
                ColumnWriter::Int96ColumnWriter(column) => {
                    column.write_batch(&[Int96::from(vec![1_500_000_000, 0, n as u32])], levels, None)
                }
                ColumnWriter::FloatColumnWriter(column) => {
                    column.write_batch(&[n as f32 / 2.0], levels, None)
                }
                ColumnWriter::DoubleColumnWriter(column) => {
                    column.write_batch(&[n as f64 / 2.0], levels, None)
                }
                ColumnWriter::ByteArrayColumnWriter(column) => {
                    column.write_batch(&[vec![n as u8].into()], levels, None)
                }
                ColumnWriter::FixedLenByteArrayColumnWriter(column) => {
                    column.write_batch(&[wide().into()], levels, None)
                }
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

fn one(ty: &str, annotation: &str, value: i64) -> Vec<u8> {
    file(&format!("optional {ty} x {annotation};"), &[&[Some(value)]], Compression::UNCOMPRESSED)
}

#[test]
fn every_flat_type_has_a_reading() {
    for (ty, annotation, value, expected) in [
        ("boolean", "", 1, "true"),
        ("int32", "(INT_8)", -5, "-5"),
        ("int32", "(UINT_32)", -1, "4294967295"),
        ("float", "", 3, "1.5"),
        ("binary", "(UTF8)", 55, r#""7""#),
        ("int32", "(DECIMAL(9,2))", -5, "-0.05"),
        ("int64", "(DECIMAL(18,0))", 12, "12"),
        ("fixed_len_byte_array(16)", "(DECIMAL(38,20))", -15, "-1.5e-19"),
        ("fixed_len_byte_array(16)", "(UUID)", 255, r#""00000000-0000-0000-0000-0000000000ff""#),
        ("int32", "(DATE)", 11_016, r#""2000-02-29""#),
        ("int32", "(DATE)", -719_162, r#""0001-01-01""#),
        ("int32", "(TIME_MILLIS)", 3_723_040, r#""01:02:03.04""#),
        ("int64", "(TIMESTAMP(MICROS,false))", -1, r#""1969-12-31T23:59:59.999999""#),
        ("int64", "(TIMESTAMP(MILLIS,true))", 1_700_000_000_000, r#""2023-11-14T22:13:20Z""#),
        ("int96", "", 2_440_589, r#""1970-01-02T00:00:01.5""#),
    ] {
        gives(read("t.parquet", one(ty, annotation, value), "?", ""), expected, &[]);
    }
}

#[test]
fn declared_types_take_only_what_they_hold_exactly() {
    gives(read("t.parquet", one("int64", "(DECIMAL(15,2))", 1700), ":i", ""), "17", &[]);
    gives(read("t.parquet", one("int64", "(DECIMAL(15,2))", 1750), ":s", ""), r#""17.50""#, &[]);
    fails(read("t.parquet", one("int64", "(DECIMAL(15,2))", 1750), ":i", ""), &["row 1", "17.5"]);
    fails(read("t.parquet", one("int64", "(UINT_64)", -1), "?", ""), &["18446744073709551615"]);
    fails(read("t.parquet", one("binary", "", 255), "?", ""), &["\"x\"", "UTF-8"]);
    fails(read("t.parquet", one("fixed_len_byte_array(16)", "", 1), "?", ""), &["columns"]);
}

#[test]
fn row_groups_nulls_and_compressions() {
    let fields = "optional binary s (UTF8); optional int64 n;";
    let rows: [&[_]; 3] = [&[Some(98), Some(1)], &[None, Some(2)], &[Some(97), Some(3)]];
    let (zstd, gzip) = (Compression::ZSTD(Default::default()), Compression::GZIP(Default::default()));
    for compression in
        [Compression::SNAPPY, Compression::LZ4_RAW, zstd, gzip, Compression::BROTLI(Default::default())]
    {
        let file = file(fields, &rows, compression);
        gives(read("t.parquet", &file, "N:i s:s", "missing=skip"), r#"1 "b"; 3 "a""#, &["skipped 1 row "]);
        gives(read("t.parquet", &file, "?", "columns=[#row,n]"), "1 1; 2 2; 3 3", &[]);
        gives(read("t.parquet", &file, "?", ""), r#""a" 3; "b" 1; null 2"#, &[]);
        fails(read("t.parquet", &file, "s:s", ""), &["t.parquet: row 2", "\"s\"", "missing"]);
        fails(read("t.parquet", &file[..file.len() - 1], "?", ""), &["Parquet"]);
    }
}

/// Written by pyarrow, with page checksums: `half` is 1.5, `took` is 1,500 milliseconds, and `note` is "checked".
const FROM_ARROW: &[u8] = include_bytes!("../../../tests/fixtures/arrow.parquet");

#[test]
fn halves_and_durations_keep_their_meaning() {
    gives(read("t.parquet", FROM_ARROW, "?", ""), r#"1.5 1.5 "checked""#, &["number of seconds"]);
    gives(read("t.parquet", FROM_ARROW, "took:i", ""), "1500", &["number of milliseconds"]);
}

#[test]
fn a_changed_byte_fails_its_checksum() {
    let mut damaged = FROM_ARROW.to_vec();
    damaged[memchr::memmem::find(FROM_ARROW, b"checked").unwrap()] = b'w';
    fails(read("t.parquet", damaged, "note:s", ""), &["\"note\"", "checksum"]);
}

#[test]
fn a_folder_is_one_table() {
    let folder = tempfile::tempdir().unwrap();
    for (part, ty, value) in [("k=a", "int64", 1), ("k=b", "double", 5)] {
        std::fs::create_dir(folder.path().join(part)).unwrap();
        std::fs::write(folder.path().join(part).join("000000_0"), one(ty, "", value)).unwrap();
    }
    gives(read_path(folder.path(), "?", ""), r#"1.0 "a"; 2.5 "b""#, &[]);
}

#[test]
fn dates_and_decimals_are_exact_where_they_are_asked_for() {
    for (ty, annotation, value, declared, expected) in [
        ("int32", "(DATE)", 11_016, ":d", "2000-02-29"),
        ("int64", "(TIMESTAMP(NANOS,true))", -1, ":t", "1969-12-31T23:59:59.999999"),
        ("int96", "", 2_440_589, ":t", "1970-01-02T00:00:01.5"),
        ("int64", "(DECIMAL(18,2))", 999_999_999_999_999_999, ":m", "9999999999999999.99"),
    ] {
        gives(read("t.parquet", one(ty, annotation, value), declared, ""), expected, &[]);
        gives(read("t.parquet", one(ty, annotation, value), "?", "dates=true"), expected, &[]);
    }
    gives(read("t.parquet", one("int32", "(DATE)", 1), ":t", ""), "1970-01-02T00:00:00", &[]);
    gives(read("t.parquet", one("int32", "(DECIMAL(9,3))", 1230), ":m", ""), "1.23", &[]);
    fails(read("t.parquet", one("int32", "(DECIMAL(9,3))", 1234), ":m", ""), &["1.234", "places"]);
    fails(read("t.parquet", one("int64", "(TIMESTAMP(MILLIS,true))", 1), ":d", ""), &["time of day"]);
    fails(read("t.parquet", one("int32", "(DATE)", i32::MAX.into()), ":d", ""), &["not a date"]);
    gives(read("t.parquet", one("int32", "", -9), "?", "null=-9"), "null", &[]);
}
