//! A database as plain data, and a program as one transaction on it.

use std::cell::Cell;
use std::collections::BTreeMap;

use juggledb::ErrorKind;

use super::bindings::{Meter, Tables};
use super::derive::{Deriver, check};
use super::names::Columns;
use super::order::{Bound, Schema, Schemas, order};
use super::rule::{Rule, visible};
use super::{Answer, Failure, Outcome};
use crate::syntax::{Expr, Fold, Form, Head, Literal, Statement};
use crate::value::{Row, Type};

/// The loop turns that a transaction may take: a second or two without optimisation.
const FUEL: u64 = 1_500_000;

#[derive(Clone, Default)]
pub struct Model {
    blocks: BTreeMap<String, Block>,
    stored: Tables,
    columns: Columns,
    /// Beyond [`FUEL`].
    extra_fuel: u64,
}

#[derive(Clone, Default)]
struct Block {
    declared: Schemas,
    rules: Vec<Rule>,
    /// Each is a query for the bindings that break it.
    constraints: Vec<Rule>,
    stated: Tables,
}

/// What runs in its place in a program.
#[allow(clippy::large_enum_variant)]
enum Action {
    Query(Rule),
    /// The heads of one statement, each with its sign.
    Update(Vec<(char, Rule)>),
}

impl Model {
    /// An empty database that works `times` as long as usual before it gives up on a program.
    pub fn patient(times: u64) -> Model {
        Model { extra_fuel: times.saturating_sub(1) * FUEL, ..Model::default() }
    }

    /// Runs a program as the block `name`. On a failure nothing changes.
    pub fn run(&mut self, name: &str, program: &[Statement]) -> Outcome {
        let meter = Meter { fuel: Cell::new(FUEL + self.extra_fuel), saw_big: Cell::new(false) };
        let mut next = self.clone();
        let result = next.transaction(name, program, &meter);
        if result.is_ok() {
            *self = next;
        }
        Outcome { result, may_overflow: meter.saw_big.get() }
    }

    fn transaction(
        &mut self,
        name: &str,
        program: &[Statement],
        meter: &Meter,
    ) -> Result<Vec<Answer>, Failure> {
        let (mut block, mut facts, mut actions) = (Block::default(), Vec::new(), Vec::new());
        self.columns.learn(program);
        let is_date_hidden = self.stored.contains_key("date")
            || program.iter().any(
                |statement| matches!(&statement.form, Form::Rule { heads, .. } if heads[0].pred == "date"),
            );
        for statement in program {
            sort_out(
                &self.columns.spelled_out(statement).ok_or(Failure::Invalid)?,
                is_date_hidden,
                &mut block,
                &mut facts,
                &mut actions,
            );
        }
        let old = self.blocks.insert(name.into(), block).unwrap_or_default();
        let rules: Vec<Rule> = self.blocks.values().flat_map(|block| block.rules.clone()).collect();
        let updates = actions
            .iter()
            .flat_map(|action| if let Action::Update(heads) = action { &heads[..] } else { &[] });
        let inserts = updates.filter(|(sign, _)| *sign != '-').map(|(_, rule)| rule);
        let mut declared = old.declared;
        declared.retain(|pred, _| self.stored.contains_key(pred));
        let own = &mut self.blocks.entry(name.into()).or_default().declared;
        *own = declared.into_iter().chain(std::mem::take(own)).collect();
        let schemas = self.schemas(rules.iter().chain(&facts).chain(inserts).collect());
        let deriver = Deriver { rules: &rules, schemas: &schemas, meter };

        self.restate(name, &old.stated, &facts, &deriver)?;
        let mut derived = None;
        let mut answers = Vec::new();
        for action in &actions {
            match action {
                Action::Query(rule) => {
                    answers.push(answer(rule, self.all(&mut derived, &deriver)?, &deriver)?)
                }
                Action::Update(heads) => {
                    let reads = heads.iter().any(|(_, rule)| !rule.reads().is_empty());
                    let tables = if reads { self.all(&mut derived, &deriver)? } else { &Tables::new() };
                    let changes =
                        heads.iter().map(|(sign, rule)| Ok((*sign, rule, deriver.rows(rule, None, tables)?)));
                    self.update(changes.collect::<Result<_, Failure>>()?, &schemas)?;
                    derived = None;
                }
            }
        }
        let tables = self.all(&mut derived, &deriver)?;
        for constraint in self.blocks.values().flat_map(|block| &block.constraints) {
            if !deriver.rows(constraint, None, tables)?.is_empty() {
                return Err(Failure::Error(ErrorKind::Constraint));
            }
        }
        self.forget_transient(&schemas);
        Ok(answers)
    }

    /// The declared types, and for other predicates the narrowest that hold what their rules give.
    fn schemas(&self, rules: Vec<&Rule>) -> Schemas {
        let declared: Schemas = self.blocks.values().flat_map(|block| block.declared.clone()).collect();
        let mut schemas = declared.clone();
        loop {
            let before = schemas.clone();
            for rule in rules.iter().filter(|rule| !declared.contains_key(&rule.pred)) {
                let typed = |rule: &Rule| order(rule, Bound::new(), &schemas);
                let Some(ordered) = typed(rule).or_else(|| rule.branches().iter().find_map(typed)) else {
                    continue;
                };
                let first = Schema { types: ordered.types.clone(), is_function: rule.is_function };
                let schema = schemas.entry(rule.pred.clone()).or_insert(first);
                schema.is_function |= rule.is_function;
                schema.types.iter_mut().zip(ordered.types).for_each(|(old, new)| *old = new.max(*old));
            }
            if schemas == before {
                return schemas;
            }
        }
    }

    /// Stores the block's unsigned facts, and drops those that no block states any more.
    fn restate(
        &mut self,
        name: &str,
        old: &Tables,
        facts: &[Rule],
        deriver: &Deriver,
    ) -> Result<(), Failure> {
        let mut stated = Tables::new();
        for fact in facts {
            stated.entry(fact.pred.clone()).or_default().extend(deriver.rows(fact, None, &Tables::new())?);
        }
        self.blocks.entry(name.into()).or_default().stated = stated.clone();
        for (pred, rows) in old {
            let is_stated =
                |row: &Row| self.blocks.values().any(|b| b.stated.get(pred).is_some_and(|s| s.contains(row)));
            self.stored.entry(pred.clone()).or_default().retain(|row| !rows.contains(row) || is_stated(row));
        }
        for (pred, rows) in stated {
            self.stored.entry(pred).or_default().extend(rows);
        }
        self.check_stored(deriver.schemas)
    }

    fn update(&mut self, changes: Vec<(char, &Rule, Vec<Row>)>, schemas: &Schemas) -> Result<(), Failure> {
        for (sign, rule, rows) in &changes {
            schemas.get(&rule.pred).ok_or(Failure::Invalid)?;
            check(&rows.iter().cloned().collect(), false)?;
            let stored = self.stored.entry(rule.pred.clone()).or_default();
            for row in rows {
                match sign {
                    '-' => drop(stored.remove(row)),
                    '^' => stored.retain(|old| !old.starts_with(&row[..row.len() - 1])),
                    _ => {}
                }
            }
        }
        for (_, rule, rows) in changes.into_iter().filter(|(sign, ..)| *sign != '-') {
            self.stored.entry(rule.pred.clone()).or_default().extend(rows);
        }
        self.check_stored(schemas)
    }

    fn check_stored(&self, schemas: &Schemas) -> Result<(), Failure> {
        let is_function = |pred: &str| schemas.get(pred).is_some_and(|schema| schema.is_function);
        self.stored.iter().filter(|(pred, _)| is_function(pred)).try_for_each(|(_, rows)| check(rows, true))
    }

    /// Every predicate, from `cache` unless that is empty.
    fn all<'c>(&self, cache: &'c mut Option<Tables>, deriver: &Deriver) -> Result<&'c Tables, Failure> {
        let avoidable =
            |failure| if let Failure::Error(kind) = failure { Failure::Avoidable(kind) } else { failure };
        let tables = cache.take().map_or_else(|| deriver.derive(&self.stored).map_err(avoidable), Ok)?;
        Ok(cache.insert(tables))
    }

    /// Drops the `_` predicates. The other stored facts keep their types from now on.
    fn forget_transient(&mut self, schemas: &Schemas) {
        self.stored.retain(|pred, _| !pred.starts_with('_'));
        for block in self.blocks.values_mut() {
            block.rules.retain(|rule| !rule.pred.starts_with('_'));
            block.declared.retain(|pred, _| !pred.starts_with('_'));
        }
        let kept =
            schemas.iter().filter(|(pred, _)| self.stored.get(*pred).is_some_and(|rows| !rows.is_empty()));
        let kept: Schemas = kept.map(|(pred, schema)| (pred.clone(), schema.clone())).collect();
        self.blocks.entry(String::new()).or_default().declared = kept;
    }
}

fn answer(rule: &Rule, tables: &Tables, deriver: &Deriver) -> Result<Answer, Failure> {
    let mut choices = deriver.tuples(rule, None, tables)?;
    if rule.cut.is_none() {
        choices.sort();
        choices.dedup();
    }
    check(&choices.iter().map(|choice| choice[0].clone()).collect(), rule.is_function)?;
    Ok(Answer(choices))
}

fn sort_out(
    statement: &Statement,
    is_date_hidden: bool,
    block: &mut Block,
    facts: &mut Vec<Rule>,
    actions: &mut Vec<Action>,
) {
    let (var_count, order) = (statement.names.len(), statement.order.as_ref());
    match &statement.form {
        Form::Whole(_) => unreachable!("it has been spelled out"),
        Form::Ask(body) => {
            let named = visible(body).into_iter().filter(|&var| statement.names[var] != "_");
            actions.push(Action::Query(Rule::asking(named, body, order, var_count)));
        }
        Form::Implies(left, right) => match declaration(left, right)
            .filter(|(_, schema)| !(is_date_hidden && schema.types.contains(&Type::Date)))
        {
            Some((pred, schema)) => drop(block.declared.insert(pred, schema)),
            None => {
                let broken = [left.clone(), vec![Literal::Not(right.clone())]].concat();
                block.constraints.push(Rule::asking([], &broken, None, var_count));
            }
        },
        Form::Rule { heads, fold, body } => {
            let mut changes = Vec::new();
            for head in heads {
                let rule = Rule::new(
                    head,
                    fold,
                    &with_deleted(head, statement, body),
                    order,
                    var_count,
                    &statement.names,
                );
                match head.sign {
                    Some(sign) => changes.push((sign, rule)),
                    None if head.pred == "_" => actions.push(Action::Query(rule)),
                    None if rule.body.is_empty() && rule.fold == Fold::Each && rule.reads().is_empty() => {
                        facts.push(rule)
                    }
                    None => block.rules.push(rule),
                }
            }
            actions.extend((!changes.is_empty()).then_some(Action::Update(changes)));
        }
    }
}

/// The body, with the deleted atom if that has a `_` to bind.
fn with_deleted(head: &Head, statement: &Statement, body: &[Literal]) -> Vec<Literal> {
    let has_blank = head.args.iter().filter_map(Expr::as_var).any(|var| statement.names[var] == "_");
    let atom =
        (head.sign == Some('-') && has_blank).then(|| Literal::Atom(head.pred.clone(), head.args.clone()));
    body.iter().cloned().chain(atom).collect()
}

/// The predicate and the arguments of a left side that is one atom, and whether it is a function.
pub(super) fn pattern(left: &[Literal]) -> Option<(&String, Vec<Expr>, bool)> {
    Some(match left {
        [Literal::Atom(pred, args)] => (pred, args.clone(), false),
        [Literal::Compare(_, Expr::Lookup(pred, keys), value)] => {
            (pred, [keys.clone(), vec![value.clone()]].concat(), true)
        }
        _ => return None,
    })
}

fn declaration(left: &[Literal], right: &[Literal]) -> Option<(String, Schema)> {
    let (pred, args, is_function) = pattern(left)?;
    let type_of = |arg: &Expr| {
        right.iter().find_map(|literal| match literal {
            Literal::Atom(name, typed) if typed.first() == Some(arg) => match &typed[..] {
                [_, Expr::Const(places)] if name.starts_with("decimal") => {
                    Some(Type::Decimal(places.as_int()?.try_into().ok()?))
                }
                _ => Type::named(name.trim_end_matches('?')),
            },
            _ => None,
        })
    };
    let types: Vec<Type> = args.iter().map(type_of).collect::<Option<_>>()?;
    (types.len() == right.len()).then(|| (pred.clone(), Schema { types, is_function }))
}
