//! The readers: what they accept, what they say of the rest, and that no input makes them panic.

use std::io::Write;

use fastrand::Rng;

use super::{assert_close, infer};
use crate::infer::{Model, Task, uai};
use crate::{ErrorKind, Options};

const BIF: &str = r#"// A comment.
network "night sky" { property "a; b" ; }
variable cloud { type discrete [ 2 ] { <5, >=5 }; property position = (1, 2); }
variable moon { /* three */ type discrete[3] { new, "half full", full }; }
variable stars { type discrete [ 2 ] { few, many }; }
probability ( cloud ) { table 0.25, 0.75; }
probability ( "moon" "cloud" ) { table 0.2 0.1 0.3 0.1 0.5 0.8 ; }
probability ( stars | cloud, moon ) {
  (<5, "half full") 0.4, 0.6;
  default 1.0, 0.0;
  (<5, new) 1e-1, .9;
}
"#;

const UAI: &str = "BAYES\n3\n2 3 2\n3\n1 0\n2 0 1\n3 0 1 2\n\n2\n0.25 0.75\n6\n0.2 0.3 0.5 0.1 0.1 0.8
12\n0.1 0.9 0.4 0.6 1 0 1 0 1 0 1 0\n";

#[test]
fn both_formats_give_the_same_model() {
    for (text, variable, state) in [(BIF, "stars", "many"), (UAI, "2", "1")] {
        let mut model = Model::parse(text).unwrap();
        model.observe(variable, state).unwrap();
        let inference = infer(&model, Task::Marginals);
        assert_close(inference.log10(), 0.09f64.log10());
        let moon: Vec<f64> = inference.marginals()[1].states.iter().map(|&(_, p)| p).collect();
        moon.into_iter().zip([0.5, 0.5, 0.0]).for_each(|(ours, theirs)| assert_close(ours, theirs));
    }
}

#[test]
fn names_may_have_spaces_and_brackets() {
    for [low, high] in
        [["low risk", "low risk (too)"], ["(0, 10]", "(10, 20]"], ["[0;1[", "[1;2]"], ["[0,1[", "[1,2["]]
    {
        let text = format!(
            "variable age group {{ type discrete [ 2 ] {{ {low}, {high} }}; }}
             variable ill {{ type discrete [ 2 ] {{ no, yes }}; }}
             probability ( age group ) {{ table 0.25, 0.75; }}
             probability ( ill | age group ) {{ ( {high} ) 0.2, 0.8; ({low}) 0.9, 0.1; }}"
        );
        let mut model = Model::parse(&text).unwrap();
        model.observe("age group", high).unwrap();
        model.observe("ill", "yes").unwrap();
        assert_close(infer(&model, Task::Probability).log10(), 0.6f64.log10());
    }
}

#[test]
fn a_bayesian_table_in_another_order_draws_a_warning() {
    let transposed = UAI.replace("0.2 0.3 0.5 0.1 0.1 0.8", "0.2 0.1 0.3 0.1 0.5 0.8");
    assert!(Model::parse(&transposed).unwrap().warnings()[0].contains("factor 1 sums to 0.600"));
    for text in [UAI, BIF, &transposed.replace("BAYES", "MARKOV")] {
        assert!(Model::parse(text).unwrap().warnings().is_empty());
    }
}

#[test]
fn a_malformed_model_is_an_error_with_its_place() {
    let cases = [
        (UAI, "2 3 2", "2 0 2", "3:3: variable 1 has no states"),
        (UAI, "3 0 1 2", "3 0 1 3", "7:7: there is no variable 3"),
        (UAI, "2 0 1", "2 0 0", "6:5: factor 1 names variable 0 twice"),
        (UAI, "\n6\n", "\n5\n", "11:1: the table of factor 1 has 5 entries, but its variables have 6"),
        (UAI, "0.75", "-0.75", "10:6: expected a finite number that is not negative, but found `-0.75`"),
        (UAI, "0.75", "nan", "10:6: expected a finite number"),
        (UAI, "0.75", "1e-400", "10:6: `1e-400` is too small"),
        (UAI, " 1 0\n", "", "14:28: expected a finite number that is not negative, but found the end"),
        (UAI, " 1 0\n", " 1 0 1", "14:33: expected the end of the file"),
        (BIF, "[3]", "[4]", "4:10: variable `moon` declares 4 states, but lists 3"),
        (BIF, "few, many", "few, few", "5:45: `few` is listed twice"),
        (BIF, "variable stars", "variable moon", "5:10: variable `moon` is declared twice"),
        (BIF, "( cloud )", "( fog )", "6:15: variable `fog` is not declared"),
        (BIF, "0.25, 0.75", "0.25", "6:25: expected 2 numbers, but found 1"),
        (BIF, "(<5, new)", "(<5, old)", "11:8: variable `moon` has no state `old`; its states are new, half"),
        (BIF, "(<5, new)", "(<5)", "11:3: expected the states of 2 parents, but found 1"),
        (BIF, "(<5, new)", "(<5, \"half full\")", "11:3: the table of `stars` has this row already"),
        (BIF, "default 1.0, 0.0;", "", "8:15: the table of `stars` lacks the row (<5, full)"),
        (
            BIF,
            "probability ( cloud ) { table 0.25, 0.75; }",
            "",
            "3:10: variable `cloud` has no `probability`",
        ),
        (
            BIF,
            "( cloud ) { table",
            "( cloud | stars ) { default",
            "3:10: variable `cloud` is its own ancestor",
        ),
        (BIF, BIF, "", "1:1: expected `network`, `variable` or `probability`, but found the end"),
    ];
    for (text, old, new, expected) in cases {
        let error = Model::parse(&text.replacen(old, new, 1)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Import);
        assert!(error.message().starts_with(&format!("<model>:{expected}")), "{error}");
    }
}

#[test]
fn evidence_is_read_in_both_layouts() {
    let network = Model::parse(UAI).unwrap().network;
    let read = |text| uai::read_evidence("e", text, &network).map_err(|error| error.message().to_owned());
    for text in ["", "0", "1\n0"] {
        assert_eq!(read(text), Ok(vec![]));
    }
    for text in ["1 1 2", "1\n1 1 2\n"] {
        assert_eq!(read(text), Ok(vec![(1, 2)]));
    }
    assert_eq!(read("1 0 2").unwrap_err(), "e:1:5: variable `0` has no state `2`; its states are 0 to 1");
    assert!(read("2 0 1").unwrap_err().contains("the end of the file"));
    assert!(read("1 0 1 2 1").unwrap_err().contains("after the last observation"));
}

#[test]
fn files_may_be_gzipped() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sky.bif.gz");
    assert_eq!(Model::read(&path).unwrap_err().kind(), ErrorKind::Io);
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(BIF.as_bytes()).unwrap();
    std::fs::write(&path, packer.finish().unwrap()).unwrap();
    let mut model = Model::read(&path).unwrap();
    assert_eq!(model.observe("Moon", "new").unwrap_err().hint(), Some("did you mean `moon`?"));
    assert_eq!(infer(&model, Task::Map).assignment()[1], ("moon".to_owned(), "full".to_owned()));
}

fn mutate(text: &str, random: &mut Rng) -> String {
    const PIECES: [&str; 20] = [
        "0",
        "1",
        "2",
        "7",
        "-1",
        "1e308",
        "1e-320",
        "99999999999999999999",
        "4294967296",
        "inf",
        "\"",
        "/*",
        "é",
        ";",
        "}",
        "(",
        "default",
        "table",
        "cloud",
        "moon",
    ];
    let mut pieces: Vec<&str> = text.split_inclusive([' ', '\n']).collect();
    for _ in 0..random.usize(1..4) {
        let (at, other) = (random.usize(..pieces.len()), random.usize(..pieces.len()));
        match random.u8(..6) {
            0 => drop(pieces.remove(at)),
            1 => pieces.swap(at, other),
            2 => pieces.insert(at, pieces[other]),
            3 => pieces[at] = &pieces[at][..pieces[at].floor_char_boundary(random.usize(..4))],
            4 => pieces.insert(at, PIECES[random.usize(..PIECES.len())]),
            _ => drop(pieces.splice(at..=at, [PIECES[random.usize(..PIECES.len())], " "])),
        }
    }
    if random.u8(..16) == 0 {
        pieces.truncate(random.usize(..pieces.len()));
    }
    pieces.concat()
}

/// `JUGGLE_FUZZ_CASES` sets the number of inputs.
#[test]
fn damaged_files_give_an_error_or_a_distribution() {
    let cases = std::env::var("JUGGLE_FUZZ_CASES").map_or(3000, |count| count.parse().unwrap());
    for mut random in (0..cases).map(Rng::with_seed) {
        let text = mutate([BIF, UAI][random.usize(..2)], &mut random);
        let marginals = Model::parse(&text).and_then(|mut model| {
            let evidence = uai::read_evidence("e", &mutate("2 0 0 2 1 ", &mut random), &model.network);
            model.evidence = evidence.unwrap_or_default();
            model.infer(&Task::Marginals, &Options::new())
        });
        match marginals {
            Ok(inference) => {
                for marginal in inference.marginals() {
                    assert_close(marginal.states.iter().map(|(_, p)| p).sum(), 1.0);
                }
            }
            Err(error) => {
                let is_placed = error.message().starts_with("<model>:");
                assert!(is_placed || error.kind() == ErrorKind::Constraint, "{error}\n{text}");
            }
        }
    }
}
