//! What printing one step needs: its inputs, aliases, and definitions for its intermediate rows.

use juggledb_lang::ir::{Pred, Rule, Type, Var};
use rustc_hash::FxHashMap;

use super::Dialect;
use super::script::{Relation, Script};
use super::select::Select;
use super::value::Sql;
use crate::control::Control;
use crate::error::Result;
use crate::plan::LARGEST_FINITE;

/// Prints one step.
pub(super) struct StepWriter<'w> {
    pub script: &'w mut Script,
    pub control: &'w Control,
    pub dialect: Dialect,
    pub rule: &'w Rule,
    /// What each predicate of the rule stands for.
    pub inputs: &'w FxHashMap<Pred, Relation>,
    /// The columns that the plan takes to be finite.
    pub finite: &'w [(Pred, usize)],
    pub aliases: usize,
}

impl StepWriter<'_> {
    pub fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("t{}", self.aliases)
    }

    /// A predicate's column, checked for what the plan assumes of it.
    pub fn read(&self, pred: &Pred, column: usize, text: String) -> Result<Sql> {
        if !self.finite.contains(&(pred.clone(), column)) {
            return Ok(Sql::column(text));
        }
        let message = format!("the plan needs finite floats, but {pred} holds ");
        let (largest, fail) =
            (self.dialect.float(LARGEST_FINITE), self.dialect.fail(&message, &text, Type::Float)?);
        Ok(Sql::sure(format!("CASE WHEN abs({text}) > {largest} THEN {fail} ELSE {text} END")))
    }

    /// A new relation, with a column for each variable and then the `others`.
    pub fn relation(&mut self, part: &str, vars: &[Var], others: &[Type]) -> Relation {
        let rule = self.rule;
        let named =
            vars.iter().map(|&var| (rule.vars[var.index()].name.as_deref().unwrap_or(""), rule.ty(var)));
        self.script.relation(part, named.chain(others.iter().map(|&ty| ("", ty))))
    }

    /// Defines a relation whose first columns are `vars`, and reads it. The other columns come beside.
    pub fn reopen(&mut self, relation: &Relation, query: String, vars: &[Var]) -> (Select, Vec<String>) {
        self.script.define(relation, query);
        let alias = self.alias();
        let mut columns = relation.of(&alias);
        let vars = vars.iter().copied().zip(columns.drain(..vars.len()).map(Sql::column)).collect();
        (Select::of(format!("{} AS {alias}", relation.name), vars), columns)
    }

    /// The same bindings, with every variable a column. The `others` become columns too.
    pub fn settle(&mut self, select: &mut Select, others: Vec<(String, Type)>) -> Result<Vec<String>> {
        let vars: Vec<Var> = select.vars.keys().copied().collect();
        let (others, types): (Vec<_>, Vec<_>) = others.into_iter().unzip();
        let relation = self.relation("bindings", &vars, &types);
        let query =
            relation.select(false, select.texts(&vars)?.into_iter().chain(others)) + &select.clauses();
        let (settled, columns) = self.reopen(&relation, query, &vars);
        *select = settled;
        Ok(columns)
    }

    /// The distinct values of some variables.
    pub fn project(&mut self, select: &Select, vars: &[Var]) -> Result<Select> {
        let relation = self.relation("values", vars, &[]);
        let query = relation.select(true, select.texts(vars)?) + &select.clauses();
        Ok(self.reopen(&relation, query, vars).0)
    }
}
