//! The programs that an engine is tried on: cases with tables, golden programs and random ones.

use std::fs;
use std::path::{Path, PathBuf};

use juggledb::Database;
use juggledb::sql::Dialect;
use juggledb_tests::generate::{Case, Family, Settings, Table};
use juggledb_tests::property::seeds;
use juggledb_tests::reference::{self, Answer};
use juggledb_tests::script::{Script, rows_as_json};
use serde_json::{Value as Json, json};

pub struct Trial {
    pub name: String,
    pub program: String,
    /// As `engines.py` takes them.
    pub tables: Vec<Json>,
    /// What the planner is told of the tables. It need not be true.
    pub rows: Vec<(String, u64)>,
    /// The answers, or some words of the engine's error.
    pub expected: Result<Vec<Answer>, String>,
    /// Whether it may be unsupported, overflow in a step or meet an infinity. Wrong rows are never allowed.
    pub may_refuse: bool,
}

/// The trials in groups. Spark takes seconds for each, so it gets a sample.
pub fn all(root: &Path, dialect: Dialect) -> Vec<(&'static str, Vec<Trial>)> {
    let cases = files(&root.join("sql/cases")).filter_map(|path| from_file(&path, false)).collect();
    if dialect == Dialect::Spark {
        return vec![("cases", cases), ("random programs", random([6, 6, 6, 1, 1, 1, 0, 0], false))];
    }
    let folders = ["golden/core", "golden/faq", "golden/recursion", "golden/tables", "../examples"];
    let golden = folders.iter().flat_map(|folder| files(&root.join(folder)));
    vec![
        ("cases", cases),
        ("golden programs", golden.filter_map(|path| with_empty_tables(from_file(&path, true)?)).collect()),
        ("random programs", random([70, 70, 70, 20, 15, 15, 0, 70], false)),
        ("random programs with extremes", random([25, 25, 25, 5, 5, 5, 0, 0], true)),
    ]
}

fn files(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = fs::read_dir(folder).expect("the folder is in the repository");
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.expect("it can be listed").path()).collect();
    paths.sort();
    paths.into_iter().filter(|path| path.extension().is_some_and(|extension| extension == "logic"))
}

/// A golden file of one part. Its `//=` lines hold tables.
fn from_file(path: &Path, may_refuse: bool) -> Option<Trial> {
    let text = fs::read_to_string(path).expect("it is text");
    let [part] = &Script::parse(&text).parts[..] else { return None };
    let tables = text.lines().filter_map(|line| line.strip_prefix("//= ")).collect::<String>();
    let tables =
        serde_json::Deserializer::from_str(&tables).into_iter().map(|table| table.expect("it is JSON"));
    let exactly = |rows: Vec<_>| Answer(rows.into_iter().map(|row| vec![row]).collect());
    let expected = match part.error() {
        Some(words) => Err(words.into()),
        None => Ok(part.answers().expect("they are JSON").into_iter().map(exactly).collect()),
    };
    let name = path.file_name()?.to_string_lossy().into();
    Some(Trial {
        name,
        program: part.program(),
        tables: tables.collect(),
        rows: Vec::new(),
        expected,
        may_refuse,
    })
}

/// A program that succeeds, with a table for each predicate that it only declares.
fn with_empty_tables(mut trial: Trial) -> Option<Trial> {
    trial.tables.extend(empty_tables(&trial.program).filter(|_| trial.expected.is_ok())?);
    Some(trial)
}

fn empty_tables(program: &str) -> Option<Vec<Json>> {
    let db = Database::in_memory();
    db.run(program).ok()?;
    let mut tables = Vec::new();
    for pred in db.snapshot().predicates().iter().filter(|pred| pred.rows() == 0 && pred.rules().is_empty()) {
        let columns: Vec<_> = pred
            .columns()
            .iter()
            .map(|column| (column.name(), column.data_type().to_string().replace("decimal(", "DECIMAL(18, ")))
            .collect();
        tables.push(json!({ "name": pred.name(), "columns": columns, "rows": [] }));
    }
    Some(tables)
}

/// So many programs of each family, of those that the reference answers.
fn random(counts: [u64; 8], extremes: bool) -> Vec<Trial> {
    let mut trials = Vec::new();
    for (family, count) in Family::ALL.into_iter().zip(counts) {
        let trial = |seed: u64| {
            let case = Case::new(Settings { extremes, ..Settings::small(family) }, seed);
            let outcome = reference::evaluate(&case.text());
            let mut rng = fastrand::Rng::with_seed(seed);
            let sized = case.tables.iter().filter(|_| seed.is_multiple_of(3));
            let rows = sized.map(|table| (table.name.clone(), 10u64.pow(rng.u32(..10)))).collect();
            // These may have no rule to start from, and are then read from a table.
            let program = case.without_facts();
            let odd = program.lines().filter(|line| line.starts_with("odd") && line.contains("->"));
            let empty = empty_tables(&odd.collect::<Vec<_>>().join("\n"))?;
            Some(Trial {
                name: format!("{family:?}{} {seed}.", if extremes { " with extremes" } else { "" }),
                program,
                tables: case.tables.iter().map(|table| untidy(table, &mut rng)).chain(empty).collect(),
                rows,
                expected: Ok(outcome.result.ok().filter(|_| extremes || !outcome.may_overflow)?),
                may_refuse: extremes,
            })
        };
        let wanted = seeds(count);
        trials.extend((wanted.start..).filter_map(trial).take(wanted.count()));
    }
    trials
}

/// A table with the same facts, in which rows repeat and others have a NULL.
fn untidy(table: &Table, rng: &mut fastrand::Rng) -> Json {
    let mut rows: Vec<Vec<Json>> = serde_json::from_str(&rows_as_json(&table.rows)).expect("they are JSON");
    for _ in 0..rows.len().min(6) {
        let mut copy = rows[rng.usize(..rows.len())].clone();
        let column = rng.usize(..=2 * table.types.len());
        if let Some(cell) = copy.get_mut(column).filter(|_| !table.optional[column]) {
            *cell = Json::Null;
        }
        rows.push(copy);
    }
    rng.shuffle(&mut rows);
    let mut columns: Vec<_> = table
        .types
        .iter()
        .enumerate()
        .map(|(at, ty)| (format!("c{at}"), if ty.places() > 0 { "DECIMAL(18, 2)" } else { ty.name() }))
        .collect();
    columns.push(("unread".into(), "int"));
    rows.iter_mut().for_each(|row| row.push(json!(rng.bool().then(|| rng.u8(..)))));
    json!({ "name": table.name, "columns": columns, "rows": rows })
}
