//! Hands a task's rules to the evaluator one by one, and reads the results off their tables.
//!
//! A table is dropped after the last rule that reads it.

use juggledb_storage::{Column, Trie, Word, float_to_word, word_to_float};

use super::memory;
use super::model::Network;
use super::program::{Definition, Id, Program, Results};
use super::reduce::{Potential, impossible};
use crate::context::Context;
use crate::error::{ErrorKind, Result};
use crate::exec;
use crate::table::{Layout, Table, Tables};

/// The results of a [`Task`](super::Task).
#[derive(Clone, Debug, PartialEq)]
pub struct Inference {
    log10: f64,
    marginals: Vec<Marginal>,
    assignment: Vec<(String, String)>,
}

/// A variable's distribution, given the evidence.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Marginal {
    /// The variable's name.
    pub variable: String,
    /// Each state's name and probability, in the model's order.
    pub states: Vec<(String, f64)>,
}

impl Inference {
    /// The decimal logarithm of the evidence's weight or, for the MAP tasks, of the weight of the
    /// assignment and the evidence together.
    pub fn log10(&self) -> f64 {
        self.log10
    }

    /// The marginals of all the variables, in the model's order. Empty for the other tasks.
    pub fn marginals(&self) -> &[Marginal] {
        &self.marginals
    }

    /// The names of the variables of a MAP task, in the model's order, and of their best states.
    pub fn assignment(&self) -> &[(String, String)] {
        &self.assignment
    }
}

pub(super) fn run(network: &Network, program: &Program, cx: Context) -> Result<Inference> {
    memory::check(program, cx.control.max_memory())?;
    let tables = evaluate(program, cx).map_err(|error| match error.kind() {
        ErrorKind::Limit => memory::too_wide(program, error.message()),
        _ => error,
    })?;
    let rows = |id: Id| -> Result<Vec<Vec<Word>>> {
        let mut rows = Vec::new();
        tables[&program.predicates[id].pred()].rows.for_each_row(|row| rows.push(row.to_vec()))?;
        Ok(rows)
    };
    let log10 = word_to_float(rows(program.weight)?[0][0]) / std::f64::consts::LN_10;
    let mut inference = Inference { log10, marginals: Vec::new(), assignment: Vec::new() };
    for &(index, id) in program.results.variables() {
        let (variable, possible) = (&network.variables[index], &program.states[index]);
        let rows = id.map_or_else(|| Ok(vec![vec![0, float_to_word(0.0)]]), rows)?;
        if let Results::Assignment(_) = program.results {
            inference.assignment.push((variable.name.clone(), variable.label(possible[rows[0][0] as usize])));
            continue;
        }
        let mut states: Vec<_> = (0..variable.size).map(|state| (variable.label(state), 0.0)).collect();
        for row in rows {
            states[possible[row[0] as usize]].1 = word_to_float(row[1]).exp().min(1.0);
        }
        inference.marginals.push(Marginal { variable: variable.name.clone(), states });
    }
    Ok(inference)
}

/// Computes the results' tables, none of which is empty.
fn evaluate(program: &Program, cx: Context) -> Result<Tables> {
    let mut tables = Tables::default();
    for (predicate, released) in program.predicates.iter().zip(program.releases()) {
        let table = match &predicate.definition {
            Definition::Facts(potential) => table_of(potential)?,
            _ => {
                let rule = program.rule(predicate);
                exec::answer(Vec::from_iter(rule), &tables, cx)?.remove(0)
            }
        };
        if table.is_empty() {
            return Err(impossible());
        }
        tables.insert(predicate.pred(), table);
        for id in released {
            tables.remove(&program.predicates[id].pred());
        }
    }
    Ok(tables)
}

fn table_of(potential: &Potential) -> Result<Table> {
    let values: Vec<Word> = potential.logs.iter().map(|&log| float_to_word(log)).collect();
    let columns = potential.columns.iter().cloned().map(Column::from).chain([Column::from(values)]);
    let layouts: Vec<_> = potential.scope.iter().map(|_| Layout::Int).chain([Layout::Float]).collect();
    Ok(Table::new(layouts, Trie::from_columns(columns.collect(), 1)?))
}
