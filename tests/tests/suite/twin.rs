//! Checks the reference evaluator and the generators themselves.

use juggledb_tests::engine::Reply;
use juggledb_tests::generate::{Case, Family, Settings};
use juggledb_tests::property::seeds;
use juggledb_tests::reference::{Answer, Failure, Model, evaluate};
use juggledb_tests::script::Part;
use juggledb_tests::syntax::parse;
use juggledb_tests::variants::{shuffled, transient};

use crate::golden;

#[test]
fn the_reference_gives_the_golden_answers() {
    let depends_on_data = |kind: &str| ["overflow", "key-conflict", "constraint"].contains(&kind);
    let is_readable = |part: &Part| part.error().is_none_or(depends_on_data) && parse(&part.text).is_ok();
    let (mut checked, mut faults) = (0, Vec::new());
    for (path, script) in golden::scripts() {
        let mut model = Model::default();
        let is_large = path.to_string_lossy().contains("large-");
        for part in script.parts.iter().take_while(|part| is_readable(part) && !is_large) {
            let result = match model.run(&part.name, &parse(&part.text).unwrap()).result {
                Ok(answers) => Ok(answers.iter().map(Answer::rows).collect()),
                Err(Failure::Error(kind) | Failure::Avoidable(kind)) => Err(kind.to_string()),
                Err(other) => Err(format!("{other:?}")),
            };
            // The reference has no messages of its own.
            let reply = Reply { result, messages: part.messages().collect() };
            faults.extend(
                golden::matches(part, &reply).err().map(|what| format!("{}: {what}", path.display())),
            );
            checked += 1;
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(checked > 50, "only {checked} parts were checked");
}

#[test]
fn random_programs_are_valid_and_most_have_answers() {
    for family in Family::ALL {
        let mut with_rows = 0;
        for seed in seeds(30) {
            let text = Case::new(Settings::small(family), seed).text();
            let result = evaluate(&text).result;
            assert_ne!(result, Err(Failure::Invalid), "{family:?}, seed {seed}:\n{text}");
            with_rows +=
                usize::from(result.is_ok_and(|answers| answers.iter().any(|answer| !answer.0.is_empty())));
        }
        assert!(2 * with_rows > seeds(30).count(), "{family:?}: only {with_rows} programs have rows");
    }
}

#[test]
fn variants_keep_the_answers() {
    for (seed, family) in seeds(24).zip(Family::ALL.into_iter().cycle()) {
        let text = Case::new(Settings { extremes: false, ..Settings::small(family) }, seed).text();
        let Ok(answers) = evaluate(&text).result else { continue };
        let variant = transient(&shuffled(&text, seed));
        let Ok(others) = evaluate(&variant).result else { panic!("seed {seed}:\n{variant}") };
        assert!(answers.iter().zip(&others).all(|(a, b)| a.accepts(&b.rows())), "seed {seed}:\n{variant}");
    }
}
