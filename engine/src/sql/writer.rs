//! What printing a program knows about its predicates.

use juggledb_lang::ir::{Name, Pred, Rule, Schema, Stratum};
use juggledb_lang::{Program, Tuples};
use rustc_hash::{FxHashMap, FxHashSet};

use super::script::{Relation, Script};
use super::{Dialect, Target};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::Declared;

/// A table of unknown size has at least this many rows, so that a small one beside it does not make it small.
const LEAST_UNKNOWN_ROWS: u64 = 1_000_000;

/// A program, with the rules that are installed beside it.
pub(crate) struct Input<'a> {
    pub program: &'a Program,
    pub strata: Vec<&'a Stratum>,
    pub schemas: &'a FxHashMap<Name, Schema>,
    /// The predicates of which the database holds facts that the program does not state.
    pub stored: FxHashSet<Name>,
    /// The sizes in the database.
    pub rows: FxHashMap<Name, u64>,
}

pub(super) struct ScriptWriter<'a> {
    pub input: &'a Input<'a>,
    pub dialect: Dialect,
    pub control: &'a Control,
    pub script: Script,
    /// What an atom of each predicate reads at this point.
    pub relations: FxHashMap<Pred, Relation>,
    pub declared: FxHashMap<Pred, Declared>,
    /// The predicates that have a table.
    pub tables: FxHashSet<Pred>,
    /// The tables read so far, by their names as the engine compares them.
    pub tables_read: FxHashMap<Vec<u8>, Name>,
    pub facts: FxHashMap<Pred, Vec<&'a Tuples>>,
}

impl<'a> ScriptWriter<'a> {
    pub fn new(input: &'a Input<'a>, target: &Target, control: &'a Control) -> Result<ScriptWriter<'a>> {
        let mut facts: FxHashMap<_, Vec<_>> = FxHashMap::default();
        input
            .program
            .facts
            .iter()
            .for_each(|tuples| facts.entry(Pred::from(tuples.pred().clone())).or_default().push(tuples));
        let derived: FxHashSet<&Name> =
            input.strata.iter().flat_map(|stratum| &stratum.preds).map(Pred::name).collect();
        let undefined = input
            .schemas
            .keys()
            .filter(|pred| !derived.contains(pred) && !facts.contains_key(&Pred::from(Name::clone(pred))));
        let imported = input.program.imports.iter().map(|import| &import.pred);
        let mut tables: FxHashSet<Pred> =
            undefined.chain(imported).chain(&input.stored).cloned().map(Pred::from).collect();

        let mut rows = input.rows.clone();
        for (pred, &count) in &target.rows {
            let unknown = || {
                Error::new(
                    ErrorKind::UnknownPredicate,
                    format!("`{pred}` has a row count, but is no predicate"),
                )
            };
            let (pred, _) = input.schemas.get_key_value(pred.as_str()).ok_or_else(unknown)?;
            rows.insert(pred.clone(), count.max(1));
            tables.insert(pred.clone().into());
        }
        let unknown = rows.values().copied().fold(LEAST_UNKNOWN_ROWS, u64::max);
        let declare = |(pred, schema): (&Name, &Schema)| {
            let rows = Some(rows.get(pred).copied().unwrap_or(unknown));
            (pred.clone().into(), Declared { rows, is_function: schema.is_function })
        };
        Ok(ScriptWriter {
            input,
            dialect: target.dialect,
            control,
            script: Script::new(input.schemas.keys().map(|pred| &**pred)),
            relations: FxHashMap::default(),
            declared: input.schemas.iter().map(declare).collect(),
            tables,
            tables_read: FxHashMap::default(),
            facts,
        })
    }
}

/// Makes an error that has no place yet name a rule.
pub(super) fn blame(error: Error, rule: &Rule) -> Error {
    if error.kind() != ErrorKind::Unsupported || error.place().is_some() {
        return error;
    }
    let whose = match &**rule.head.pred.name() {
        juggledb_lang::QUERY => "this rule".into(),
        pred => format!("this rule for `{pred}`"),
    };
    let blamed = Error::new(ErrorKind::Unsupported, format!("{}, which {whose} needs", error.message()));
    error.hint().into_iter().fold(blamed.at(&rule.origin), Error::with_hint)
}
