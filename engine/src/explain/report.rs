//! What every format shows: the traced plans rule by rule, with a name for each made-up predicate.

use std::sync::Arc;
use std::time::Duration;

use juggledb_lang::ir::{Name, Pred, Role, Rule, Schema, Stratum};
use juggledb_lang::print::Spelling;
use juggledb_lang::{Program, QUERY, Statement};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::control::Control;
use crate::error::Result;
use crate::faq::width::faqw;
use crate::trace::{Figures, Kernel, PlanRun, Stage};

/// The plans of one stage.
pub(super) struct Section {
    pub cycle: Option<Cycle>,
    pub reports: Vec<Report>,
}

/// A recursion. The reports beside it are of its delta rules.
pub(super) struct Cycle {
    pub stratum: Stratum,
    /// The program's predicates that it is for, each with whether demand has adorned it.
    pub roots: Vec<(Name, bool)>,
    pub time: Option<Duration>,
}

/// One rule that was planned.
#[derive(Clone)]
pub(super) struct Report {
    pub rule: Rule,
    /// The program's predicate that it is for, and whether demand has adorned that.
    pub root: (Name, bool),
    pub order: Vec<Name>,
    pub faqw: f64,
    /// Those of its recursion, if it has one and that came to its end.
    pub rounds: Option<u64>,
    /// The last gives the rule's head. A factor that an earlier rule has too is among that rule's.
    pub steps: Vec<Shown>,
}

#[derive(Clone)]
pub(super) struct Shown {
    pub rule: Rule,
    pub bound: Option<f64>,
    pub figures: Figures,
    /// Whether its rows and its time are to be shown.
    pub is_measured: bool,
    pub remark: Option<&'static str>,
}

impl Report {
    /// The number of the line on which the rule starts.
    pub fn line(&self) -> usize {
        let origin = &self.rule.origin;
        let before = origin.source.text.as_bytes().get(..origin.span.start as usize).unwrap_or_default();
        1 + memchr::memchr_iter(b'\n', before).count()
    }
}

pub(super) struct Reporter<'a> {
    /// The program's rules and queries.
    written: Vec<&'a Rule>,
    /// The number of each query, from 1, by where it starts.
    queries: FxHashMap<u32, usize>,
    /// The predicates whose rules are reported, and those of them that have been.
    wanted: FxHashSet<Name>,
    seen: FxHashSet<Name>,
    functions: FxHashSet<Name>,
    spelling: Spelling,
    analyze: bool,
    control: &'a Control,
}

impl<'a> Reporter<'a> {
    pub fn new(
        program: &'a Program,
        schemas: &FxHashMap<Name, Schema>,
        analyze: bool,
        control: &'a Control,
    ) -> Reporter<'a> {
        let queries = program.statements.iter().filter_map(|statement| match statement {
            Statement::Query(query) => Some(&query.rule),
            _ => None,
        });
        let mut written: Vec<&Rule> =
            program.rules.iter().map(|each| &each.rule).chain(queries.clone()).collect();
        written.sort_by_key(|rule| rule.origin.span.start);
        let changed = program.statements.iter().flat_map(|statement| match statement {
            Statement::Update(changes) => &changes[..],
            _ => &[],
        });
        let heads = written.iter().map(|rule| rule.head.pred.name());
        Reporter {
            queries: queries.map(|query| query.origin.span.start).zip(1..).collect(),
            wanted: heads.chain(changed.map(|change| change.tuples.pred())).cloned().collect(),
            seen: FxHashSet::default(),
            functions: schemas
                .values()
                .filter(|schema| schema.is_function)
                .map(|schema| schema.name.clone())
                .collect(),
            spelling: Spelling::new(schemas.keys().cloned()),
            written,
            analyze,
            control,
        }
    }

    pub fn is_function(&self, pred: &str) -> bool {
        self.functions.contains(pred)
    }

    /// From now on, reports no more rules for the predicates that have had some.
    pub fn pass_over_those_seen(&mut self) {
        self.wanted.retain(|pred| !self.seen.contains(pred));
    }

    pub fn sections<'s>(
        &mut self,
        stages: impl Iterator<Item = (&'s Stage, Option<&'static str>)>,
    ) -> Result<Vec<Section>> {
        let mut sections = Vec::new();
        for (stage, remark) in stages
            .filter(|(stage, _)| stage.heads().any(|head| self.wanted.contains(head)))
            .collect::<Vec<_>>()
        {
            let cycle = stage.cycle.as_ref().map(|stratum| {
                let preds = stratum.preds.iter().map(|pred| self.spelling.name(pred).into()).collect();
                let rules = stratum.rules.iter().map(|rule| self.spelled(rule.clone())).collect();
                let roots = stratum.rules.iter().map(|rule| self.root(rule)).collect();
                let stratum = Stratum { preds, rules, recursion: stratum.recursion.clone() };
                Cycle { stratum, roots, time: self.analyze.then_some(stage.time) }
            });
            let has_ended =
                stage.plans.iter().flat_map(|run| &run.figures).all(|figures| !figures.is_cut_short);
            let rounds = (cycle.is_some() && has_ended).then_some(stage.rounds);
            let mut reports = Vec::new();
            for run in &stage.plans {
                self.reports(run, rounds, remark)?
                    .into_iter()
                    .for_each(|report| add(&mut reports, report, cycle.is_some()));
            }
            sections.push(Section { cycle, reports });
        }
        Ok(sections)
    }

    fn reports(
        &mut self,
        run: &PlanRun,
        rounds: Option<u64>,
        remark: Option<&'static str>,
    ) -> Result<Vec<Report>> {
        // The factors of all queries would be named after `_`.
        let factors = run.plan.steps.iter().filter_map(|step| {
            let (base, role) = step.rule.head.pred.made().filter(|(base, _)| **base.name() == *QUERY)?;
            let number = self.queries.get(&run.rules[step.source].origin.span.start)?;
            Some((base.with(role.clone()), Pred::from(format!("_query{number}")).with(role.clone())))
        });
        let factors: FxHashMap<Pred, Pred> = factors.collect();
        let mut steps = vec![Vec::new(); run.rules.len()];
        for (step, figures) in run.plan.steps.iter().zip(&run.figures) {
            let (mut rule, mut figures) = (step.rule.clone(), figures.clone());
            rule.rename_reads(|pred| factors.get(pred).cloned());
            rule.head.pred = factors.get(&rule.head.pred).unwrap_or(&rule.head.pred).clone();
            if let Some(Kernel::Join { indexes, .. }) = &mut figures.kernel {
                indexes.iter_mut().for_each(|(pred, _)| {
                    *pred = self.spelling.name(factors.get(pred).unwrap_or(pred)).into()
                });
            }
            steps[step.source].push(Shown {
                rule: self.spelled(rule),
                bound: step.size.filter(|_| !figures.has_unknown_input).map(|size| size.bound),
                is_measured: self.analyze && figures.runs > 0,
                remark: remark.filter(|_| step.output.is_none()),
                figures,
            });
        }
        let mut reports = Vec::new();
        for ((rule, order), steps) in run.rules.iter().zip(&run.plan.orders).zip(steps) {
            if self.wanted.contains(rule.head.pred.name()) {
                let (root, rule) = (self.root(rule), self.spelled(rule.clone()));
                reports.push(Report {
                    faqw: self.faqw(&rule)?,
                    rule,
                    root,
                    order: order.clone(),
                    rounds,
                    steps,
                });
            }
        }
        Ok(reports)
    }

    fn root(&mut self, rule: &Rule) -> (Name, bool) {
        self.seen.insert(rule.head.pred.name().clone());
        (rule.head.pred.name().clone(), rule.head.pred.named().is_none())
    }

    fn spelled(&mut self, rule: Rule) -> Rule {
        for pred in rule.reads().iter().filter(|pred| matches!(pred.role(), Some(Role::Delta(_)))) {
            if pred.made().is_some_and(|(base, _)| self.functions.contains(&self.spelling.name(base))) {
                self.functions.insert(self.spelling.name(pred));
            }
        }
        if rule.head.is_function && rule.head.pred.named().is_none() {
            self.functions.insert(self.spelling.name(&rule.head.pred));
        }
        self.spelling.rule(rule)
    }

    fn faqw(&self, rule: &Rule) -> Result<f64> {
        faqw(rule, &|pred| self.is_function(pred.name()), self.control)
    }

    /// A report for each rule and query as written, with the steps of all that it was rewritten into.
    pub fn by_written_rule<'s>(&self, sections: impl Iterator<Item = &'s Section>) -> Result<Vec<Report>> {
        let mut merged: Vec<Option<Report>> = vec![None; self.written.len()];
        for report in sections.flat_map(|section| &section.reports) {
            let origin = &report.rule.origin;
            let first = self.written.partition_point(|rule| rule.origin.span.start < origin.span.start);
            let is_there = |at: &usize| {
                let own = &self.written[*at].origin;
                own.span == origin.span && Arc::ptr_eq(&own.source, &origin.source)
            };
            // A rule may have several heads. A magic rule is for a predicate that the written rule only reads.
            let mut places = (first..self.written.len()).take_while(is_there);
            let own = places.clone().find(|&at| *self.written[at].head.pred.name() == report.root.0);
            let Some(at) = own.or(places.next()) else { continue };
            let all = merged[at].get_or_insert_with(|| Report { steps: Vec::new(), ..report.clone() });
            all.steps.extend(report.steps.iter().cloned());
            all.rounds = all.rounds.max(report.rounds);
            if report.order.len() >= all.order.len() {
                all.order.clone_from(&report.order);
            }
        }
        let finish = |(&rule, report): (&&Rule, Option<Report>)| {
            let root = (rule.head.pred.name().clone(), false);
            let (order, rounds, steps) =
                report.map(|all| (all.order, all.rounds, all.steps)).unwrap_or_else(|| {
                    let only = Shown {
                        rule: rule.clone(),
                        bound: None,
                        figures: Figures::default(),
                        is_measured: false,
                        remark: None,
                    };
                    (Vec::new(), None, vec![only])
                });
            Ok(Report { rule: rule.clone(), root, order, faqw: self.faqw(rule)?, rounds, steps })
        };
        self.written.iter().zip(merged).map(finish).collect()
    }
}

/// A recursion plans again as its sizes change. Where that gave the same steps, their figures add up.
fn add(reports: &mut Vec<Report>, new: Report, is_cycle: bool) {
    let rules = |report: &Report| report.steps.iter().map(|step| step.rule.clone()).collect::<Vec<_>>();
    match reports
        .iter_mut()
        .filter(|_| is_cycle)
        .find(|old| old.rule == new.rule && rules(old) == rules(&new))
    {
        None => reports.push(new),
        Some(old) => {
            for (old, new) in old.steps.iter_mut().zip(new.steps) {
                let (all, own) = (&mut old.figures, new.figures);
                if own.rows > all.rows {
                    (all.kernel, all.is_streamed) = (own.kernel, own.is_streamed);
                }
                (all.runs, all.rows, all.time) =
                    (all.runs + own.runs, all.rows + own.rows, all.time + own.time);
                old.bound = old.bound.zip(new.bound).map(|(a, b)| a.max(b));
            }
        }
    }
}
