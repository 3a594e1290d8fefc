//! Prints the strata that the queries need, in order, and then a statement for each query.

use juggledb_lang::ir::{Name, Origin, Recursion, Rule, Schema, Stratum, Type};
use juggledb_lang::{Program, Query, Statement, Tuples};
use rustc_hash::{FxHashMap, FxHashSet};

use super::body::StepWriter;
use super::script::{Relation, Script, clause};
use super::{Dialect, Target};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::{self, Declared, Statistics, Trust};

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

pub(super) struct Writer<'a> {
    pub input: &'a Input<'a>,
    pub dialect: Dialect,
    pub control: &'a Control,
    pub script: Script,
    /// What an atom of each predicate reads at this point.
    pub relations: FxHashMap<Name, Relation>,
    pub declared: FxHashMap<Name, Declared>,
    /// The predicates that have a table.
    pub tables: FxHashSet<Name>,
    /// The tables read so far, by their names as the engine compares them.
    pub tables_read: FxHashMap<Vec<u8>, Name>,
    pub facts: FxHashMap<&'a Name, Vec<&'a Tuples>>,
}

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
    let mut needed: FxHashSet<Name> = wanted.iter().flat_map(|rule| rule.reads()).collect();
    let mut strata = Vec::new();
    for &stratum in input.strata.iter().rev() {
        if stratum.preds.iter().any(|pred| needed.contains(pred)) {
            needed.extend(stratum.rules.iter().flat_map(Rule::reads));
            strata.push(stratum);
        }
    }

    let mut writer = Writer::new(input, target, control)?;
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

/// Makes an error that has no place yet name a rule.
pub(super) fn blame(error: Error, rule: &Rule) -> Error {
    if error.kind() != ErrorKind::Unsupported || error.place().is_some() {
        return error;
    }
    let whose = match &*rule.head.pred {
        juggledb_lang::QUERY => "this rule".into(),
        pred => format!("this rule for `{pred}`"),
    };
    let blamed = Error::new(ErrorKind::Unsupported, format!("{}, which {whose} needs", error.message()));
    error.hint().into_iter().fold(blamed.at(&rule.origin), Error::with_hint)
}

impl<'a> Writer<'a> {
    fn new(input: &'a Input<'a>, target: &Target, control: &'a Control) -> Result<Writer<'a>> {
        let mut facts: FxHashMap<_, Vec<_>> = FxHashMap::default();
        input.program.facts.iter().for_each(|tuples| facts.entry(tuples.pred()).or_default().push(tuples));
        let derived: FxHashSet<&Name> = input.strata.iter().flat_map(|stratum| &stratum.preds).collect();
        let undefined =
            input.schemas.keys().filter(|pred| !derived.contains(pred) && !facts.contains_key(pred));
        let imported = input.program.imports.iter().map(|import| &import.pred);
        let mut tables: FxHashSet<Name> = undefined.chain(imported).chain(&input.stored).cloned().collect();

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
            tables.insert(pred.clone());
        }
        let unknown = rows.values().copied().fold(LEAST_UNKNOWN_ROWS, u64::max);
        let declare = |(pred, schema): (&Name, &Schema)| {
            let rows = Some(rows.get(pred).copied().unwrap_or(unknown));
            (pred.clone(), Declared { rows, is_function: schema.is_function })
        };
        Ok(Writer {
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

    fn stratum(&mut self, stratum: &Stratum, has_loops: bool) -> Result<()> {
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

    /// Plans a rule and defines its steps. It returns the last one, which is a set.
    pub fn rule(&mut self, rule: &Rule) -> Result<Relation> {
        let options = plan::Options { trust: Trust::Finiteness, annotate: false };
        let plan = plan::plan_with(&[rule], Statistics::Declared(&self.declared), options, self.control)?;
        let finite: Vec<_> = plan.bounded_columns().collect();
        let (mut shadowed, mut answer) = (Vec::new(), None);
        for step in &plan.steps {
            let dialect = self.dialect;
            let mut writer =
                StepWriter { writer: self, dialect, rule: &step.rule, finite: &finite, aliases: 0 };
            let relation = writer.step().map_err(|error| blame(error, rule))?;
            let pred = &step.rule.head.pred;
            match step.output {
                Some(_) => answer = Some(relation),
                None => shadowed.push((pred, self.relations.insert(pred.clone(), relation))),
            }
        }
        for (pred, before) in shadowed {
            self.relations.remove(pred);
            self.relations.extend(before.map(|relation| (pred.clone(), relation)));
        }
        Ok(answer.expect("a plan has a step for each rule"))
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
        let (name, types, names) = (rule.head.pred.clone(), query.types.clone(), Some(query.columns.clone()));
        let answer =
            self.combine(&Schema { name, types, names, is_function: rule.head.is_function }, parts)?;
        let mut items = Vec::new();
        for ((column, name), &ty) in answer.of("t").iter().zip(&query.columns).zip(&query.types) {
            let unsigned_zero = if ty == Type::Float { " + 0" } else { "" };
            items.push(format!("{column}{unsigned_zero} AS {}", self.dialect.quoted(name)?));
        }
        let order: Vec<String> = (1..=items.len()).map(|position| position.to_string()).collect();
        let list = if items.is_empty() { "TRUE AS holds".into() } else { items.join(", ") };
        let clauses = clause("WHERE", checks, "\n  AND ") + &clause("ORDER BY", &order, ", ");
        let comment = format!("query of line {}", rule.origin.line_and_column().0);
        self.script.statement(&comment, &format!("SELECT {list}\nFROM {} AS t{clauses}", answer.name));
        Ok(())
    }
}
