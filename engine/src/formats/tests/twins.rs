//! The fast paths against plain ones, on random input.

use juggledb_lang::calendar::DAY;
use juggledb_lang::ir::Const;

use super::{random_text, read, seeds};
use crate::formats::dates;
use crate::formats::number::{self, Mark};

#[test]
fn rows_are_those_of_the_csv_crate() {
    for seed in seeds(300) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (width, delimiter) = (random.usize(1..5), [",", ";", "\t"][random.usize(..3)]);
        let mut text = String::new();
        for _ in 0..random.usize(..40) {
            let cell = |_| match random.bool() {
                true => format!(
                    "\"{}x\"",
                    random_text(
                        &mut random,
                        &[",", ";", "\t", "\"\"", "\n", "\r", "é", " ", "long text"],
                        12
                    )
                ),
                false => format!("x{}", random_text(&mut random, &["a", "\"", "é", " b", "longer text"], 3)),
            };
            text += &(0..width).map(cell).collect::<Vec<_>>().join(delimiter);
            text += ["\n", "\r\n", "\r", "\n\n"][random.usize(..4)];
        }
        let text = if random.bool() { text.trim_end() } else { &text };
        let mut twin = csv::ReaderBuilder::new();
        let twin = twin.has_headers(false).delimiter(delimiter.as_bytes()[0]).from_reader(text.as_bytes());
        let numbered = |(number, row): (i64, csv::Result<csv::StringRecord>)| -> Vec<Const> {
            [Const::Int(number)]
                .into_iter()
                .chain(row.unwrap().iter().map(|cell| Const::String(cell.into())))
                .collect()
        };
        let expected: Vec<_> = (1..).zip(twin.into_records()).map(numbered).collect();
        let positions: String = (1..=width).map(|position| format!(",{position}")).collect();
        let options = format!("header=false&delimiter={delimiter}&columns=[#row{positions}]");
        let name = ["t.csv", "t.tsv"][random.usize(..2)];
        assert_eq!(
            read(name, text, &format!(":i{}", " :s".repeat(width)), &options).unwrap().rows,
            expected,
            "{seed}"
        );
    }
}

#[test]
fn quick_numbers_are_those_of_the_standard_library() {
    let mut taken = 0;
    for seed in seeds(30_000) {
        let pieces = ["0", "1", "7", "9", "305", "99999", "12345678", ".", ".", "-", "e", ":", "/", "é"];
        let text = random_text(&mut fastrand::Rng::with_seed(seed), &pieces, 6);
        if let Some(int) = number::quick_int(text.as_bytes()) {
            assert_eq!(text.parse(), Ok(int), "{text}");
        }
        if let Some((units, spelling)) = number::quick_scaled(text.as_bytes(), 3) {
            assert_eq!(number::scaled(&text, Mark::Point, 3), Some(units), "{text}");
            assert_eq!(
                number::any_float(&text),
                Some((format!("{units}e-3").parse().unwrap(), spelling)),
                "{text}"
            );
        }
        if let Some((float, spelling)) = number::quick_float(text.as_bytes()) {
            assert_eq!(text.parse(), Ok(float), "{text}");
            assert_eq!(number::float(&text, Mark::Point), Some(float), "{text}");
            assert_eq!(number::any_float(&text), Some((float, spelling)), "{text}");
            taken += 1;
        }
    }
    assert!(taken > 5_000);
}

#[test]
fn quick_dates_are_those_of_the_calendar() {
    let mut taken = 0;
    for seed in seeds(5_000) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut text = *b"2024-02-28T09:30:00Z";
        (0..2).for_each(|_| text[random.usize(..20)] = b"0123569- :"[random.usize(..10)]);
        let text = &text[..[10, 19, 20][random.usize(..3)]];
        if let Some(micros) = dates::quick_datetime(text).or(dates::quick_date(text).map(|days| days * DAY)) {
            let text = str::from_utf8(text).unwrap();
            assert_eq!(dates::read(text, None, None).map(|moment| moment.micros), Some(micros), "{text}");
            taken += 1;
        }
    }
    assert!(taken > 500);
}
