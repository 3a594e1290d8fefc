//! Checks the engine against the reference evaluator on many seeded scripts.
//!
//! The crate's README lists the environment variables that choose the seeds.

use crate::engine::{Engine, Mode, Reply};
use crate::reference::{Failure, Model, Outcome};
use crate::script::{Script, rows_as_json};
use crate::shrink::shrink;
use crate::syntax::parse;
use crate::value::Row;

/// How one script is to be run.
pub struct Trial {
    pub script: Script,
    pub mode: Mode,
    pub threads: usize,
}

#[derive(Debug)]
pub enum Verdict {
    Agrees,
    /// The reference cannot tell.
    Undecided,
    /// `symptom` stays the same while a script is shrunk.
    Differs {
        symptom: String,
        details: String,
    },
}

/// The seeds of a test that takes `count` by default.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let first = setting("JUGGLE_SEED", 0);
    first..first + count * setting("JUGGLE_TIMES", 1)
}

/// The factor by which large tables are to be larger than by default.
pub fn size() -> usize {
    setting("JUGGLE_SIZE", 1) as usize
}

/// Panics with a shrunk script if the engine and the reference differ on a trial, or if few are decided.
pub fn check(count: u64, trial: impl Fn(u64) -> Trial) {
    let (mut failures, mut undecided) = (0, 0);
    for seed in seeds(count) {
        let Trial { script, mode, threads } = trial(seed);
        let symptom = match compare(&script, mode, threads) {
            Verdict::Agrees => continue,
            Verdict::Undecided => {
                undecided += 1;
                continue;
            }
            Verdict::Differs { symptom, .. } => symptom,
        };
        let details_if_same = |script: &Script| match compare(script, mode, threads) {
            Verdict::Differs { symptom: other, details } if other == symptom => Some(details),
            _ => None,
        };
        let tries = if symptom.contains("timeout") || symptom == INVALID {
            0
        } else {
            setting("JUGGLE_TRIES", 1000) as usize
        };
        let small = shrink(&script, tries, |script| details_if_same(script).is_some());
        let details = details_if_same(&small).unwrap_or_else(|| "it does not fail every time".into());
        let test = std::thread::current().name().unwrap_or_default().to_string();
        println!("==== {test}, seed {seed}, {mode:?}, {threads} threads: {symptom}\n{small}---- {details}\n");
        failures += 1;
        if failures >= setting("JUGGLE_FAILURES", 1) {
            break;
        }
    }
    assert!(failures == 0, "the engine and the reference differ on the {failures} scripts printed above");
    assert!(2 * undecided <= seeds(count).count() + 2, "the reference could not decide {undecided} scripts");
}

const INVALID: &str = "the reference takes the program for invalid";

pub fn compare(script: &Script, mode: Mode, threads: usize) -> Verdict {
    let (mut model, mut engine) = (Model::patient(size() as u64), Engine::new(mode, threads));
    let mut any_failed = false;
    for (index, part) in script.parts.iter().enumerate() {
        let invalid = |details| Verdict::Differs { symptom: INVALID.into(), details };
        let before = model.clone();
        let expected = match parse(&part.text).map(|program| model.run(&part.name, &program)) {
            Ok(Outcome { result: Err(Failure::Undecided(_)), .. }) => return Verdict::Undecided,
            // It reads what a part that failed would have defined.
            Ok(Outcome { result: Err(Failure::Invalid), .. }) if any_failed => continue,
            Ok(Outcome { result: Err(Failure::Invalid), .. }) => {
                return invalid(format!("part {}", index + 1));
            }
            Ok(expected) => expected,
            Err(start) => return invalid(start),
        };
        let reply = engine.run(part);
        if let Some((symptom, details)) = difference(&expected, &reply, mode) {
            return Verdict::Differs { symptom, details: format!("part {}: {details}", index + 1) };
        }
        any_failed |= reply.result.is_err();
        match (&expected.result, &reply.result) {
            (Err(_), Ok(_)) => return Verdict::Undecided,
            (Ok(_), Err(_)) => model = before,
            _ => {}
        }
    }
    Verdict::Agrees
}

fn difference(expected: &Outcome, reply: &Reply, mode: Mode) -> Option<(String, String)> {
    match (&expected.result, &reply.result) {
        (Ok(wanted), Ok(got)) if wanted.len() != got.len() => {
            Some(("a wrong number of answers".into(), format!("wanted {}, got {}", wanted.len(), got.len())))
        }
        (Ok(wanted), Ok(got)) => {
            let query = (0..got.len()).find(|&query| !wanted[query].accepts(&got[query]))?;
            Some((
                "a wrong answer".into(),
                format!("query {}\n{}", query + 1, contrast(&wanted[query].rows(), &got[query])),
            ))
        }
        // A printed step is a predicate, so it may overflow where a step inside the engine does not.
        (_, Err(kind)) if kind == "overflow" && (expected.may_overflow || mode == Mode::Explained) => None,
        // Where a program has one such error it may have another, which the engine may meet first.
        (Err(_), Err(kind)) if ["overflow", "key-conflict", "constraint"].contains(&kind.as_str()) => None,
        (Err(Failure::Avoidable(_)), Ok(_)) => None,
        (Err(failure), Ok(_)) => Some(("a missed error".into(), format!("wanted {failure:?}"))),
        (_, Err(kind)) => Some((format!("{kind} ({})", gist(&reply.messages)), reply.messages.clone())),
    }
}

/// The first words of a message, less the names and numbers that shrinking changes.
fn gist(message: &str) -> String {
    let words = message.split_whitespace().filter(|word| word.chars().all(char::is_alphabetic));
    words.take(4).collect::<Vec<_>>().join(" ")
}

/// Both answers if they are short, and otherwise the first rows that only one of them has.
pub fn contrast(wanted: &[Row], got: &[Row]) -> String {
    if wanted.len().max(got.len()) <= 12 {
        return format!("wanted {}\ngot    {}", rows_as_json(wanted), rows_as_json(got));
    }
    let only = |these: &[Row], others: &[Row]| {
        rows_as_json(&these.iter().filter(|row| !others.contains(row)).take(6).cloned().collect::<Vec<_>>())
    };
    format!(
        "wanted {} rows, got {}\nmissing {}\nextra   {}",
        wanted.len(),
        got.len(),
        only(wanted, got),
        only(got, wanted)
    )
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name)
        .map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}
