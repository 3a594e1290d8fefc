//! A stratum rewritten into nodes: small groups of ordinary rules, each of one kind that can follow a change.
//!
//! The nodes' own predicates, the *parts*, are stored beside the stratum's. A maintenance plan
//! follows from its stratum and its [`StoredPlan`] alone, so only that is stored.

use juggledb_lang::ir::{
    Atom, Cmp, Combine, Const, Expr, Fold, Literal, Origin, Pred, Recursion, Role, Rule, Schema, Stratum,
    Term, Type, Var,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::context::Plans;
use super::factors::{self, Step, inputs, schema_of};
use super::groups::Groups;
use super::sets::Sets;
use super::top::Top;
use super::{Schemas, best};
use crate::faq::rewrite::{aggregate, copying};
use crate::rewrite::delta::head;

/// The choices that were made for a stratum, on the data of that time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredPlan {
    /// The way in which parts are made of it. Any other than [`SCHEME`] means that there are none.
    pub(super) scheme: u32,
    /// The stratum's predicates that have stored facts.
    pub(super) facts: Vec<String>,
    /// The rows that the stratum read.
    pub(super) rows: u64,
    /// The plan whose factors are kept, if any.
    pub(super) steps: Vec<Step>,
}

/// Changes whenever a stored plan would give other parts than it did.
pub(super) const SCHEME: u32 = 1;

impl StoredPlan {
    /// For a stratum without facts or factors.
    pub fn plain() -> StoredPlan {
        StoredPlan { scheme: SCHEME, ..StoredPlan::default() }
    }
}

pub(super) struct MaintenancePlan {
    pub stored: StoredPlan,
    /// The stratum's, by name.
    pub preds: Vec<Pred>,
    /// What the stratum reads of others, and the stored facts of its own predicates.
    pub inputs: Vec<Pred>,
    /// Each after those that it reads. None if the stratum is computed afresh at every change.
    pub nodes: Vec<Node>,
    /// Of the stratum's predicates and the parts.
    pub schemas: FxHashMap<Pred, Schema>,
}

pub(super) struct Node {
    /// Computes its predicates from scratch.
    pub stratum: Stratum,
    /// What it reads of others.
    pub inputs: Vec<Pred>,
    /// Its predicates, and then any table that starts empty and serves only to follow changes.
    pub outputs: Vec<Pred>,
    pub method: Method,
    pub plans: Plans,
}

pub(super) enum Method {
    Sets(Sets),
    Groups(Box<Groups>),
    Top(Box<Top>),
}

impl MaintenancePlan {
    pub fn new(stratum: &Stratum, stored: StoredPlan, known: &Schemas) -> MaintenancePlan {
        let mut preds = stratum.preds.clone();
        preds.sort();
        let schemas: FxHashMap<_, _> =
            stratum.rules.iter().map(|rule| (rule.head.pred.clone(), schema_of(rule))).collect();
        let inputs =
            inputs(stratum).into_iter().chain(preds.iter().map(|pred| pred.with(Role::Facts))).collect();
        let mut builder = Builder { nodes: Vec::new(), schemas: schemas.clone(), parts: 0 };
        match builder.stratum(stratum, &preds, &stored, known) {
            Some(()) => {
                MaintenancePlan { stored, preds, inputs, nodes: builder.nodes, schemas: builder.schemas }
            }
            None => {
                MaintenancePlan { stored: StoredPlan::default(), preds, inputs, nodes: Vec::new(), schemas }
            }
        }
    }
}

struct Builder {
    nodes: Vec<Node>,
    schemas: FxHashMap<Pred, Schema>,
    parts: usize,
}

impl Builder {
    /// `None` if the stratum cannot follow a change.
    fn stratum(
        &mut self,
        stratum: &Stratum,
        preds: &[Pred],
        stored: &StoredPlan,
        known: &Schemas,
    ) -> Option<()> {
        if stored.scheme != SCHEME {
            return None;
        }
        let mut rules = stratum.rules.clone();
        if !stored.steps.is_empty() {
            let factors;
            (factors, rules) = factors::read(&stored.steps, stratum, known)?;
            for factor in factors {
                self.schemas.insert(factor.head.pred.clone(), schema_of(&factor));
                self.define(vec![factor]);
            }
        }
        let origin = &stratum.rules[0].origin;
        for pred in preds.iter().filter(|pred| stored.facts.iter().any(|each| **each == **pred.name())) {
            rules.push(copy(&pred.with(Role::Facts), pred, &self.schemas[pred], origin));
        }
        let combine = rules.iter().find_map(|rule| rule.head.combine);
        match (&stratum.recursion, combine) {
            (Recursion::Steps { .. }, _) => return None,
            (Recursion::None, None) => self.define(rules),
            (Recursion::None, Some(combine)) => self.combine(rules, combine),
            (Recursion::Fixpoint, None) => self.sets(preds.to_vec(), rules, Recursion::Fixpoint),
            (Recursion::Fixpoint, Some(combine)) => self.best(preds, rules, combine)?,
        }
        Some(())
    }

    /// A predicate that is the union of its rules, which do not read it.
    fn define(&mut self, rules: Vec<Rule>) {
        match &rules[..] {
            [rule] if Groups::fits(rule) => self.groups(Groups::new(rule), rules),
            _ => self.sets(vec![rules[0].head.pred.clone()], rules, Recursion::None),
        }
    }

    fn groups(&mut self, groups: Groups, rules: Vec<Rule>) {
        let errors = groups.error_bounds();
        let stratum = Stratum { preds: vec![rules[0].head.pred.clone()], rules, recursion: Recursion::None };
        let node = self.push(stratum, Method::Groups(Box::new(groups)));
        if let Some((name, types)) = errors {
            node.outputs.push(name.clone());
            self.schemas.insert(
                name.clone(),
                Schema { name: name.name().clone(), types, names: None, is_function: false },
            );
        }
    }

    fn sets(&mut self, preds: Vec<Pred>, rules: Vec<Rule>, recursion: Recursion) {
        let rules: Vec<Rule> = rules.into_iter().map(|rule| self.without_fold(rule)).collect();
        let sets = Sets::new(preds.clone(), rules.clone(), None);
        self.push(Stratum { preds, rules, recursion }, Method::Sets(sets));
    }

    /// Moves a rule's groups to a part of their own, and returns the rule that makes its head tuples of them.
    fn without_fold(&mut self, mut rule: Rule) -> Rule {
        for takes_offset in [false, true] {
            if let Fold::Sort { cut: Some(_), .. } = rule.fold {
                let name = self.part(&rule.head.pred);
                let top = Top::split_off(&mut rule, name.clone(), takes_offset).expect("it has a cut");
                self.schemas.insert(name.clone(), schema_of(&top.rule));
                let stratum =
                    Stratum { preds: vec![name], rules: vec![top.rule.clone()], recursion: Recursion::None };
                self.push(stratum, Method::Top(Box::new(top)));
            }
        }
        let mut columns = match &rule.fold {
            Fold::Each => return rule,
            Fold::Groups { keys, aggregates, .. } => {
                keys.iter().copied().chain(aggregates.iter().map(|aggregate| aggregate.result)).collect()
            }
            Fold::Sort { keys, index, .. } => [&keys[..], &[*index]].concat(),
        };
        for var in rule.head.args.iter().flat_map(Expr::vars) {
            if !columns.contains(&var) {
                columns.push(var);
            }
        }
        let name = self.part(&rule.head.pred);
        let grouped = Rule {
            head: head(name.clone(), columns.iter().map(|&var| Expr::Var(var)).collect()),
            ..rule.clone()
        };
        self.schemas.insert(name.clone(), schema_of(&grouped));
        self.groups(Groups::new(&grouped), vec![grouped]);
        Rule { fold: Fold::Each, body: vec![atom(name, &columns)], ..rule }
    }

    /// A function of short forms: one part for each contribution, and a fold over those.
    fn combine(&mut self, rules: Vec<Rule>, combine: Combine) {
        let (pred, origin) = (rules[0].head.pred.clone(), rules[0].origin.clone());
        let schema = self.schemas[&pred].clone();
        let (mut short, plain): (Vec<Rule>, Vec<Rule>) =
            rules.into_iter().partition(|rule| rule.head.combine.is_some());
        short.iter_mut().for_each(|rule| rule.head.combine = None);
        if short.len() == 1 && plain.is_empty() {
            return self.define(short);
        }
        let lists = short.into_iter().map(|rule| vec![rule]).chain((!plain.is_empty()).then_some(plain));
        let parts: Vec<Pred> = lists.map(|rules| self.contribution(rules, &pred)).collect();
        let each: Vec<Rule> =
            parts.iter().map(|part| short_form(part, &pred, &schema, combine, &origin)).collect();

        // The part's number keeps equal contributions apart.
        let mut all = each[0].clone();
        let number = all.fresh(Type::Int);
        let numbered = |(index, rule): (i64, &Rule)| {
            vec![
                rule.body[0].clone(),
                Literal::Compare(Cmp::Eq, Expr::Var(number), Expr::Const(Const::Int(index))),
            ]
        };
        all.body = vec![Literal::Or((0..).zip(&each).map(numbered).collect())];
        all.head.combine = None;
        self.groups(Groups::new(&all), each);
    }

    /// A part that holds what these rules give a function.
    fn contribution(&mut self, mut rules: Vec<Rule>, function: &Pred) -> Pred {
        let name = self.part(function);
        self.schemas.insert(name.clone(), self.schemas[function].clone());
        rules.iter_mut().for_each(|rule| rule.head.pred = name.clone());
        self.define(rules);
        name
    }

    fn best(&mut self, preds: &[Pred], rules: Vec<Rule>, combine: Combine) -> Option<()> {
        let (mut short, mut plain): (Vec<Rule>, Vec<Rule>) =
            rules.into_iter().partition(|rule| rule.head.combine.is_some());
        let is_combined = |pred: &Pred| short.iter().any(|rule| rule.head.pred == *pred);
        if !preds.iter().all(is_combined)
            || plain.iter().flat_map(Rule::reads).any(|pred| preds.contains(&pred))
        {
            return None;
        }
        for pred in preds {
            let own: Vec<Rule> = plain.extract_if(.., |rule| rule.head.pred == *pred).collect();
            if let Some(origin) = own.first().map(|rule| rule.origin.clone()) {
                let schema = self.schemas[pred].clone();
                let part = self.contribution(own, pred);
                short.push(short_form(&part, pred, &schema, combine, &origin));
            }
        }
        let sets = Sets::new(preds.to_vec(), best::candidates(&short, preds, combine)?, Some(combine));
        self.push(
            Stratum { preds: preds.to_vec(), rules: short, recursion: Recursion::Fixpoint },
            Method::Sets(sets),
        );
        Some(())
    }

    fn part(&mut self, pred: &Pred) -> Pred {
        self.parts += 1;
        pred.root().with(Role::Part(self.parts))
    }

    fn push(&mut self, stratum: Stratum, method: Method) -> &mut Node {
        let (inputs, outputs) = (inputs(&stratum), stratum.preds.clone());
        self.nodes.push_mut(Node { stratum, inputs, outputs, method, plans: Plans::default() })
    }
}

fn atom(pred: Pred, vars: &[Var]) -> Literal {
    Literal::Atom(Atom { pred, args: vars.iter().map(|&var| Term::Var(var)).collect() })
}

/// `to(x, ..) <- from(x, ..)`.
fn copy(from: &Pred, pred: &Pred, to: &Schema, origin: &Origin) -> Rule {
    let mut rule = copying(pred, from, &to.types, origin);
    rule.head.is_function = to.is_function;
    rule
}

/// `to[k, ..] += from[k, ..]`, or the same with `min=` or `max=`.
fn short_form(from: &Pred, pred: &Pred, to: &Schema, combine: Combine, origin: &Origin) -> Rule {
    let mut rule = copy(from, pred, to, origin);
    let value = to.types.len() - 1;
    let result = rule.fresh(to.types[value]);
    let expr = std::mem::replace(&mut rule.head.args[value], Expr::Var(result));
    let aggregates = vec![aggregate(result, combine.operator(), expr)];
    let keys = (0..value as u32).map(Var).collect();
    rule.fold = Fold::Groups { keys, aggregates, zero_if_empty: false };
    rule.head.combine = Some(combine);
    rule
}
