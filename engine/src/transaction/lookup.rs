//! A query that is checked and planned once, for any values of its parameters.
//!
//! Each parameter is a table of one row, so its value is data and not part of the plan.

use std::sync::Arc;

use juggledb_lang::ir::{Const, Expr, Literal, Name, Pred, Rule, Schema, Type, Var};
use juggledb_lang::{Environment, Parameter, Parsed, Query, Statement};
use juggledb_storage::{Trie, Word};
use rustc_hash::FxHashMap;

use super::Found;
use super::read::found;
use crate::catalog::{Catalog, State};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::exec;
use crate::table::{Layout, Table, Tables, encode};

pub(crate) struct Lookup {
    query: Query,
    plan: exec::Prepared,
    /// The stored predicates that it reads.
    reads: Vec<Pred>,
    parameters: Vec<Slot>,
    tables: Tables,
}

struct Slot {
    parameter: Name,
    table: Pred,
    /// Whether its value is only matched against rows, and never read.
    only_matched: bool,
}

/// The id of no string. It stands for one that is only looked for, which then need not enter the dictionary.
const NO_STRING: Word = -1;

impl Lookup {
    /// `None` unless the text is one query over stored predicates and nothing else, and stands any
    /// values of these types.
    pub fn new(text: &Parsed, parameters: &FxHashMap<Name, Const>, catalog: &Arc<Catalog>) -> Option<Lookup> {
        let types = parameters.iter().map(|(name, value)| (&**name, value.ty())).collect();
        let program = juggledb_lang::check(&[text], &mut Late { catalog, types }).ok()?.programs.pop()?;
        let defines = program.rules.len() + program.facts.len() + program.declarations.len();
        let ([Statement::Query(query)], 0, [], []) =
            (&program.statements[..], defines, &program.imports[..], &program.constraints[..])
        else {
            return None;
        };
        let (late, reads): (Vec<_>, _) = query.rule.reads().into_iter().partition(Pred::is_parameter);
        let slot = |table: Pred| Slot {
            parameter: table.name()[1..].into(),
            only_matched: is_only_matched(&table, &query.rule),
            table,
        };
        Some(Lookup {
            plan: exec::Prepared::new(vec![query.rule.clone()]),
            query: query.clone(),
            reads,
            parameters: late.into_iter().map(slot).collect(),
            tables: Tables::default(),
        })
    }

    /// The state's catalog and the parameters' types are those that it was made for.
    pub fn run(&mut self, state: &State, parameters: &FxHashMap<Name, Const>, cx: Context) -> Result<Found> {
        for pred in &self.reads {
            self.tables.extend(state.table(pred).map(|table| (pred.clone(), table.clone())));
        }
        for Slot { parameter, table, only_matched } in &self.parameters {
            let (value, mut row) = (&parameters[parameter], Vec::new());
            match value {
                Const::String(text) if *only_matched => row.push(cx.strings.find(text)?.unwrap_or(NO_STRING)),
                _ => encode(value, cx.strings, &mut row)?,
            }
            self.tables.insert(
                table.clone(),
                Table::new([Layout::of(value.ty())], Trie::from_rows(row.len(), &row)?),
            );
        }
        let answers = self.plan.run(&self.tables, cx);
        self.tables.clear();
        found(&self.query, &answers?[0], cx)
    }
}

/// Whether the variables that a parameter's table binds occur in atoms alone.
fn is_only_matched(table: &Pred, rule: &Rule) -> bool {
    let mut read: Vec<Var> = rule.head.args.iter().chain(rule.folded_exprs()).flat_map(Expr::vars).collect();
    let mut bound = Vec::new();
    for literal in &rule.body {
        literal.walk(&mut |literal| match literal {
            Literal::Atom(atom) if atom.pred == *table => bound.extend(atom.vars()),
            _ => read.extend(literal.exprs().into_iter().flat_map(Expr::vars)),
        });
    }
    !bound.iter().any(|var| read.contains(var))
}

struct Late<'a> {
    catalog: &'a Catalog,
    types: FxHashMap<&'a str, Type>,
}

impl Environment for Late<'_> {
    type Error = Error;

    fn schema(&self, pred: &str) -> Option<Schema> {
        self.catalog.schemas.get(pred).cloned()
    }

    fn parameter(&self, name: &str) -> Option<Parameter> {
        self.types.get(name).copied().map(Parameter::Late)
    }
}
