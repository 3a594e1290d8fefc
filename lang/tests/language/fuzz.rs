//! Mutated programs. None may panic, an error must be fit to show, and what checks must print back.
//!
//! `JUGGLE_TIMES=100` runs a hundred times as many.

use std::sync::Arc;

use fastrand::Rng;
use juggledb_lang::ir::Source;
use juggledb_lang::{Diagnostic, check_text, is_complete, parse, parse_literal};

use crate::meaning::{LOWERED, assert_checks_back};
use crate::{DATA, errors, rules_of, strata, strata_of};

const INSERTS: &[&str] = &[
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ";",
    ".",
    "!",
    "-",
    "+",
    "^",
    "_",
    "=",
    "<-",
    "->",
    "?-",
    "<<",
    ">>",
    "+=",
    "\"",
    "\\",
    "/*",
    "//",
    "\n",
    "$",
    ":",
    "é",
    "\u{1b}",
    "\u{feff}",
    " orelse ",
    " + 1",
    " * 0.5",
    "-9223372036854775808",
    ", n(x)",
    " ; e(x, y)",
    ", !e(y, _)",
    ", y = x",
    "z[]",
    "f[x]",
    "x",
    "y",
    "i",
    "0",
];

/// Runs of letters and digits, and single other characters.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == ':';
    let words = text.split_inclusive(|c| !is_word(c)).flat_map(|part| {
        let (word, mark) = part.split_at(part.trim_end_matches(|c| !is_word(c)).len());
        [word, mark]
    });
    words.filter(|piece| !piece.is_empty()).collect()
}

fn mutated(corpus: &[&'static str], rng: &mut Rng) -> String {
    let mut text = pieces(corpus[rng.usize(..corpus.len())]);
    for _ in 0..rng.usize(1..4) {
        let other = pieces(corpus[rng.usize(..corpus.len())]);
        let (at, from) = (rng.usize(..=text.len()), rng.usize(..other.len()));
        let (end, to) = (text.len().min(at + rng.usize(..4)), other.len().min(from + rng.usize(..12)));
        let is_word = |piece: &&str| piece.starts_with(char::is_alphanumeric);
        let words: Vec<usize> = (0..text.len()).filter(|&index| is_word(&text[index])).collect();
        match (rng.u8(..8), rng.choice(&words), rng.choice(&words)) {
            (0, ..) => drop(text.drain(at..end)),
            (1, ..) => drop(text.splice(at..end, other[from..to].iter().copied())),
            (2, ..) => text.extend([" "].into_iter().chain(other)),
            (3..=5, Some(&target), Some(&source)) => text[target] = text[source],
            _ => text.insert(at, INSERTS[rng.usize(..INSERTS.len())]),
        }
    }
    text.concat()
}

/// Says whether it was a valid program.
fn try_out(text: &str) -> bool {
    let parsed =
        |text: String| parse::<Diagnostic>(Arc::new(Source { name: "fuzz".into(), text }), &|| Ok(()));
    if let Ok(tree) = parsed(text.into()) {
        assert!(parsed(tree.to_string()).as_ref() == Ok(&tree), "{tree}");
        assert!(is_complete(text) && parse_literal(text).is_none());
    }
    match check_text(&format!("{DATA}\n{text}"), &[]).and_then(|checked| Ok((strata_of(&checked)?, checked)))
    {
        Ok((strata, checked)) => {
            assert!(
                strata.iter().flat_map(|stratum| &stratum.rules).all(|rule| rule.unbound_vars().is_empty())
            );
            rules_of(&checked).into_iter().for_each(|rule| assert_checks_back(rule, &checked));
            true
        }
        Err(error) => {
            let shown = error.to_string();
            assert!(shown.contains('^') && shown.chars().all(|c| c == '\n' || !c.is_control()), "{shown:?}");
            false
        }
    }
}

#[test]
fn mutated_programs_are_handled() {
    let mistakes = [errors::SYNTAX, errors::UNKNOWN, errors::ARITY, errors::TYPE, errors::UNBOUND].concat();
    let corpus: Vec<&str> = (mistakes.iter().map(|row| row.0))
        .chain(LOWERED.iter().chain(LOWERED).chain(strata::REFUSED).map(|row| row.0))
        .chain(strata::STEPS.iter().map(|row| row.0))
        .chain(strata::FIXPOINTS.iter().copied())
        .collect();
    let count = 5000 * std::env::var("JUGGLE_TIMES").map_or(1, |times| times.parse::<u64>().unwrap());
    let mut valid = 0;
    for seed in 0..count {
        let text = mutated(&corpus, &mut Rng::with_seed(seed));
        valid += u64::from(
            std::panic::catch_unwind(|| try_out(&text)).unwrap_or_else(|_| panic!("seed {seed}: {text:?}")),
        );
    }
    assert!(valid > count / 50, "only {valid} of {count} were valid");
}
