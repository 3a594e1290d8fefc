//! Evaluation of rules and strata.

use juggledb_lang::ir::{Name, Rule, Schema, Stratum};
use rustc_hash::FxHashMap;

use crate::error::{Error, ErrorKind, Result};
use crate::table::{Context, Table, Tables};

pub(crate) fn answer(rules: &[&Rule], _: &Tables, _: Context) -> Result<Vec<Table>> {
    let missing = || Error::new(ErrorKind::Unsupported, "rules cannot be evaluated yet");
    rules.iter().map(|_| Err(missing())).collect()
}

pub(crate) struct Prepared(Vec<Rule>);

impl Prepared {
    pub fn new(rules: Vec<Rule>) -> Prepared {
        Prepared(rules)
    }

    pub fn run(&mut self, tables: &Tables, cx: Context) -> Result<Vec<Table>> {
        answer(&self.0.iter().collect::<Vec<_>>(), tables, cx)
    }
}

pub(crate) fn evaluate(strata: &[Stratum], _: &FxHashMap<Name, Schema>, tables: &mut Tables, cx: Context) -> Result<()> {
    answer(&strata.iter().flat_map(|stratum| &stratum.rules).collect::<Vec<_>>(), tables, cx).map(drop)
}

pub(crate) fn check_keys(_: &str, _: &Table, _: Context) -> Result<()> {
    Ok(())
}
