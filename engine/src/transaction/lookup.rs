//! A query that is checked and planned once, for any values of its parameters.
//!
//! Each parameter is a table of one row, so its value is data and not part of the plan.

use std::sync::Arc;

use juggledb_lang::ir::{Const, Expr, Name, Op, Pred, Rule, Schema, Type};
use juggledb_lang::{Environment, Parameter, Parsed, Query, Statement};
use juggledb_storage::Trie;
use rustc_hash::FxHashMap;

use super::Found;
use super::read::found;
use crate::catalog::{Catalog, State};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::exec::{Driver, Reuse};
use crate::table::{Layout, Table, Tables, encode};

pub(crate) struct Lookup {
    query: Query,
    driver: Driver,
    /// The stored predicates that it reads.
    reads: Vec<Pred>,
    parameters: Vec<Pred>,
    /// The types that it reads strings as.
    dates: Vec<Type>,
    tables: Tables,
}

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
        Some(Lookup {
            driver: Driver::new(vec![query.rule.clone()], Reuse::AcrossCalls),
            query: query.clone(),
            reads,
            parameters: late,
            dates: dates_read(&query.rule),
            tables: Tables::default(),
        })
    }

    /// Whether it stands these values. Only the checker can say whether a string that is no date should be one.
    pub fn takes(&self, parameters: &FxHashMap<Name, Const>) -> bool {
        let strings = || parameters.values().filter(|value| value.ty() == Type::String);
        self.dates.iter().all(|&ty| strings().all(|text| text.converted(ty).is_some()))
    }

    /// The state's catalog and the parameters' types are those that it was made for.
    pub fn run(&mut self, state: &State, parameters: &FxHashMap<Name, Const>, cx: Context) -> Result<Found> {
        for pred in &self.reads {
            self.tables.extend(state.table(pred).map(|table| (pred.clone(), table.clone())));
        }
        for table in &self.parameters {
            let (value, mut row) = (&parameters[&table.name()[1..]], Vec::new());
            encode(value, cx.strings, &mut row)?;
            self.tables.insert(
                table.clone(),
                Table::new([Layout::of(value.ty())], Trie::from_rows(row.len(), &row)?),
            );
        }
        let answers = self.driver.run(&self.tables, cx);
        self.tables.clear();
        found(&self.query, &answers?[0], cx)
    }
}

fn dates_read(rule: &Rule) -> Vec<Type> {
    let mut exprs: Vec<&Expr> = rule.head.args.iter().chain(rule.folded_exprs()).collect();
    rule.body.iter().for_each(|literal| literal.walk(&mut |literal| exprs.extend(literal.exprs())));
    let mut types = Vec::new();
    for expr in exprs {
        expr.walk(&mut |expr| {
            if let Expr::Call(Op::ParseDate | Op::ParseDateTime, _) = expr {
                types.push(expr.ty(&rule.vars));
            }
        });
    }
    types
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
