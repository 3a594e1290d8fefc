//! Programs printed as InsideOut rewrites them.
#![allow(dead_code)]

use juggledb_lang::ir::{Name, Schema, Stratum};
use juggledb_lang::{Program, Statement};
use rustc_hash::FxHashMap;

use crate::error::{Error, ErrorKind, Result};
use crate::plan::{Step, Trust};
use crate::table::{Context, Tables};

/// How a plan is shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExplainFormat {
    /// A program with the same answers, in which each rule is replaced by its steps.
    #[default]
    Text,
    /// A line of JSON for each rule.
    Json,
    /// A Graphviz drawing of each rule's hypergraph and tree decomposition.
    Dot,
}

/// The explanation of one program, which grows as the program is walked.
pub(crate) struct Explanation {}

impl Explanation {
    /// `schemas` has every predicate that the program defines or reads.
    pub fn new(
        _: ExplainFormat,
        _analyze: bool,
        _: &Program,
        _schemas: &FxHashMap<Name, Schema>,
    ) -> Explanation {
        Explanation {}
    }

    /// Adds a stratum. `tables` has all that it reads, which for a recursive one includes its own
    /// predicates. `remark` may add a comment to a step.
    pub fn stratum(
        &mut self,
        _: &Stratum,
        _: Trust,
        _remark: &dyn Fn(&Step) -> Option<String>,
        _: &Tables,
        _: Context,
    ) -> Result<()> {
        Ok(())
    }

    /// Adds statements that all read `tables`. Queries among them are planned together.
    pub fn statements(&mut self, _: &[Statement], _: Trust, _: &Tables, _: Context) -> Result<()> {
        Ok(())
    }

    pub fn finish(self) -> Result<String> {
        Err(Error::new(ErrorKind::Unsupported, "plans cannot be printed yet"))
    }
}
