//! Prints the strata that the queries need, in order, and then a statement for each query.

use juggledb_lang::ir::{Origin, Pred, Recursion, Rule, Schema, Stratum, Type};
use juggledb_lang::{Query, Statement};
use rustc_hash::FxHashSet;

use super::script::clause;
use super::writer::{Input, ScriptWriter, blame};
use super::{Dialect, Target};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

pub(crate) fn print(input: &Input, target: &Target, control: &Control) -> Result<String> {
    let queries = input.program.statements.iter().map(query).collect::<Result<Vec<_>>>()?;
    if queries.is_empty() {
        return Err(Error::new(
            ErrorKind::Unsupported,
            "the program has no query, so there is nothing to print",
        )
        .with_hint("add one, such as `?- path(x, y).`"));
    }
    let constraints = input.program.constraints.iter().map(|each| &each.rule);
    let wanted: Vec<&Rule> = queries.iter().map(|query| &query.rule).chain(constraints).collect();
    let mut needed: FxHashSet<Pred> = wanted.iter().flat_map(|rule| rule.reads()).collect();
    let mut strata = Vec::new();
    for &stratum in input.strata.iter().rev() {
        if stratum.preds.iter().any(|pred| needed.contains(pred)) {
            needed.extend(stratum.rules.iter().flat_map(Rule::reads));
            strata.push(stratum);
        }
    }

    let mut writer = ScriptWriter::new(input, target, control)?;
    if target.dialect == Dialect::Spark {
        writer.script.statement("setting", "SET spark.sql.ansi.enabled = true");
    }
    for stratum in strata.into_iter().rev() {
        writer.stratum(stratum, target.has_loops).map_err(|error| blame(error, &stratum.rules[0]))?;
    }
    let checks =
        wanted[queries.len()..].iter().map(|rule| writer.constraint(rule)).collect::<Result<Vec<_>>>()?;
    for query in queries {
        writer.query(query, &checks).map_err(|error| blame(error, &query.rule))?;
    }
    Ok(writer.script.finish())
}

fn query(statement: &Statement) -> Result<&Query> {
    let refusal = |what: &str, origin: Option<&Origin>, hint: &str| {
        let error =
            Error::new(ErrorKind::Unsupported, format!("a script of SQL only reads, so it cannot {what}"));
        origin.into_iter().fold(error.with_hint(hint), Error::at)
    };
    match statement {
        Statement::Query(query) => Ok(query),
        Statement::Update(changes) => {
            let origin = changes.first().map(|change| change.tuples.origin());
            Err(refusal("update", origin, "change the tables in the engine that holds them"))
        }
        Statement::Export(export) => {
            Err(refusal("export", Some(&export.origin), "ask for the rows with a query"))
        }
    }
}

impl ScriptWriter<'_> {
    fn stratum(&mut self, stratum: &Stratum, has_loops: bool) -> Result<()> {
        self.seed_from_tables(stratum);
        match &stratum.recursion {
            Recursion::None => {
                let pred = &stratum.preds[0];
                let mut parts = self.stored_parts(pred)?;
                self.add_rules(&mut parts, &stratum.rules)?;
                let whole = self.combine(self.schema(pred)?, parts)?;
                self.relations.insert(pred.clone(), whole);
                Ok(())
            }
            _ if !has_loops => self.recursive_query(stratum),
            Recursion::Fixpoint => self.fixpoint_loop(stratum),
            Recursion::Steps { start, same, next } => self.step_loop(stratum, [start, same, next]),
        }
    }

    /// A condition that fails the statement if the constraint is broken.
    fn constraint(&mut self, rule: &Rule) -> Result<String> {
        let broken = self.rule(rule)?;
        let message =
            format!("the constraint of line {} does not hold; bindings: ", rule.origin.line_and_column().0);
        let fail = self.dialect.fail(&message, "count(*)", Type::Boolean)?;
        Ok(format!("(SELECT CASE WHEN count(*) = 0 THEN TRUE ELSE {fail} END FROM {})", broken.name))
    }

    fn query(&mut self, query: &Query, checks: &[String]) -> Result<()> {
        let (rule, mut parts) = (&query.rule, Default::default());
        self.add_rules(&mut parts, std::slice::from_ref(rule))?;
        let (name, types) = (rule.head.pred.name().clone(), rule.head_types());
        // With `order by`, the first column holds each row's place.
        let places = types.len() - query.types.len();
        let names = Some([&vec!["place".into(); places], &query.columns[..]].concat());
        let answer =
            self.combine(&Schema { name, types, names, is_function: rule.head.is_function }, parts)?;
        let (mut items, headings) = (Vec::new(), self.dialect.headings(&query.columns)?);
        for ((column, heading), &ty) in answer.of("t")[places..].iter().zip(headings).zip(&query.types) {
            items.push(format!("{} AS {heading}", self.dialect.shown(column, ty)));
        }
        let mut order: Vec<String> = (1..)
            .zip(&query.types)
            .map(|(position, ty)| format!("{position}{}", if ty.is_optional() { " NULLS LAST" } else { "" }))
            .collect();
        if places > 0 {
            order = answer.of("t")[..places].to_vec();
        }
        let list = if items.is_empty() { "TRUE AS holds".into() } else { items.join(", ") };
        let clauses = clause("WHERE", checks, "\n  AND ") + &clause("ORDER BY", &order, ", ");
        let comment = format!("query of line {}", rule.origin.line_and_column().0);
        self.script.statement(&comment, &format!("SELECT {list}\nFROM {} AS t{clauses}", answer.name));
        Ok(())
    }
}
