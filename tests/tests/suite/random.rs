//! The engine against the reference evaluator, on random programs of every family.

use juggledb_tests::engine::Mode;
use juggledb_tests::generate::{Case, Family, Settings, history};
use juggledb_tests::property::{Trial, check, size};
use juggledb_tests::script::Script;
use juggledb_tests::variants::{asked_later, shuffled, transient};

/// One of the ways to run a program: with demand or without, as written or shuffled, at once or after reopening.
fn trial(settings: Settings, seed: u64) -> Trial {
    let text = Case::new(settings, seed).text();
    let (script, mode) = match seed % 8 {
        0..3 => (Script::parse(&text), Mode::Alone),
        3 => (Script::parse(&shuffled(&text, seed)), Mode::Alone),
        4 => (Script::parse(&transient(&text)), Mode::InMemory),
        5 if seed.is_multiple_of(3) => (asked_later(&text), Mode::OnDisk),
        _ => (Script::parse(&text), Mode::InMemory),
    };
    Trial { script, mode, threads: threads(seed) }
}

fn threads(seed: u64) -> usize {
    [1, 2, 2, 3, 8][seed as usize % 5]
}

/// Enough rows to fill several of the executor's batches, and for sets of ids to be dense.
fn large(family: Family, seed: u64) -> Settings {
    let is_costly = [Family::Recursion, Family::Lattice, Family::Tables].contains(&family);
    let sizes = if is_costly { [60, 120, 250] } else { [100, 400, 2500] };
    Settings { rows: size() * sizes[seed as usize % 3], ..Settings::small(family) }
}

fn life(settings: Settings, seed: u64, length: usize) -> Trial {
    let mode = if seed.is_multiple_of(5) { Mode::OnDisk } else { Mode::InMemory };
    Trial { script: history(settings, seed, length), mode, threads: threads(seed / 5) }
}

macro_rules! family {
    ($name:ident, $family:expr) => {
        mod $name {
            use super::*;

            #[test]
            fn small_programs() {
                check(80, |seed| trial(Settings::small($family), seed));
            }

            /// Here joins are much larger than their inputs, so that it pays to factor them.
            #[test]
            fn crowded_programs() {
                check(15, |seed| trial(Settings { rows: 40, ..Settings::small($family) }, seed));
            }

            #[test]
            fn large_programs() {
                check(8, |seed| trial(large($family, seed), seed));
            }

            #[test]
            fn explained_programs() {
                check(20, |seed| {
                    let settings = Settings { rows: [14, 40][seed as usize % 2], ..Settings::small($family) };
                    let script = Script::parse(&Case::new(settings, !seed).text());
                    Trial { script, mode: Mode::Explained, threads: 1 }
                });
            }

            #[test]
            fn small_histories() {
                check(15, |seed| life(Settings::small($family), seed, 8));
            }

            /// Here a change is small beside the data, so the engine maintains and does not recompute.
            #[test]
            fn large_histories() {
                check(3, |seed| life(Settings { rows: 100 * size(), ..Settings::small($family) }, seed, 6));
            }
        }
    };
}

family!(joins, Family::Joins);
family!(aggregates, Family::Aggregates);
family!(nested, Family::Nested);
family!(recursion, Family::Recursion);
family!(lattice, Family::Lattice);
family!(steps, Family::Steps);
family!(algebra, Family::Algebra);
family!(tables, Family::Tables);
