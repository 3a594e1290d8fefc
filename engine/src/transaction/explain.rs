//! Explains a program by running it, on a session that is dropped, and tracing the plans that it runs.

use std::sync::Arc;

use juggledb_lang::ir::{Name, Pred, Recursion, Rule, Stratum};
use juggledb_lang::{Program, Statement};
use rustc_hash::FxHashSet;

use super::{Report, Request, Session, is_update};
use crate::context::Context;
use crate::error::Result;
use crate::exec::{self, Driver, Reuse};
use crate::explain::{self, ExplainFormat, Group, Remarked, Traced};
use crate::maintain::Derived;
use crate::trace::{Stage, Trace};

/// The work that a plain `explain` spends to learn true sizes. A check stands for about a thousand bindings,
/// or a round, so this takes a second or two.
const BUDGET: i64 = 100_000;

impl Session {
    pub fn explain(
        &mut self,
        request: &Request,
        format: ExplainFormat,
        analyze: bool,
        cx: Context,
    ) -> Result<String> {
        let mut program = self.define(request, &mut Vec::new(), cx)?;
        self.load(&program, request, &mut Report::default(), cx)?;
        let exports = program.statements.iter_mut().filter_map(|statement| match statement {
            Statement::Export(export) => Some(export),
            _ => None,
        });
        program.imports.iter_mut().chain(exports).for_each(|transfer| request.files.anchor(transfer));

        let trace = Trace::default();
        let cx = Context { trace: Some(&trace), ..cx };
        let budget = || Arc::new(cx.control.with_budget(BUDGET));
        let (mut groups, mut rest) = (Vec::new(), &program.statements[..]);
        while let [first, ..] = rest {
            // Updates are often what brings the data, so they are run in full.
            trace.set_budget((!analyze && !is_update(first)).then(budget));
            let taken = match is_update(first) {
                true => self.update(rest, cx)?,
                false => {
                    let reads = rest.iter().position(is_update).unwrap_or(rest.len());
                    let demanded = self.demanded_by(&rest[..reads], cx)?;
                    self.evaluate(demanded, cx).map(|_| reads)?
                }
            };
            groups.push(Group { statements: &rest[..taken], stages: trace.take() });
            rest = &rest[taken..];
        }
        let is_asked = !program.statements.iter().all(is_update);
        trace.set_budget((!analyze || is_asked).then(budget));
        let others = self.trace_unread(&program, &groups, &trace, cx)?;
        trace.set_budget((!analyze).then(budget));
        let installed = self.trace_installed(&program, &trace, cx)?;
        let has_facts = |pred: &str| self.facts(pred).is_some_and(|facts| !facts.is_empty());
        let schemas = self.all_schemas();
        let traced =
            Traced { program: &program, schemas: &schemas, has_facts: &has_facts, groups, others, installed };
        explain::print(&traced, format, analyze, cx.control)
    }

    /// If the program has transient rules that no statement reads, computes all its predicates whole.
    fn trace_unread(
        &mut self,
        program: &Program,
        groups: &[Group],
        trace: &Trace,
        cx: Context,
    ) -> Result<Vec<Stage>> {
        let read: FxHashSet<&Name> =
            groups.iter().flat_map(|group| &group.stages).flat_map(Stage::heads).collect();
        let heads = program.rules.iter().map(|each| each.rule.head.pred.clone());
        let heads: Vec<Pred> = heads.filter(|pred| self.is_transient(pred.name())).collect();
        if heads.iter().any(|pred| !read.contains(pred.name())) {
            self.answer(Vec::new(), heads, cx)?;
        }
        Ok(trace.take())
    }

    /// Computes each installed predicate of the program by the plan that maintenance would start from.
    fn trace_installed(&mut self, program: &Program, trace: &Trace, cx: Context) -> Result<Vec<Remarked>> {
        let rules = program.rules.iter().map(|each| each.rule.clone());
        let rules = rules.filter(|rule| !self.is_transient(rule.head.pred.name())).collect();
        let mut found = Vec::new();
        for stratum in juggledb_lang::stratify(rules)? {
            let reads =
                stratum.rules.iter().flat_map(Rule::reads).filter(|pred| !stratum.preds.contains(pred));
            let (_, mut tables) = self.answer(Vec::new(), reads.collect(), cx)?;
            let remark = self.fate_of_factors(&stratum, cx)?;
            if stratum.recursion == Recursion::None {
                Driver::new(stratum.rules.clone(), Reuse::Never).lasting().run(&tables, cx)?;
            } else {
                let facts = |pred: &Pred| Some((pred.clone(), self.facts(pred.name())?.clone()));
                tables.extend(stratum.preds.iter().filter_map(facts));
                exec::derive(std::slice::from_ref(&stratum), &mut tables, cx)?;
            }
            stratum.preds.iter().for_each(|pred| trace.set_unknown(pred, false));
            found.extend(trace.take().into_iter().map(|stage| (stage, remark)));
        }
        Ok(found)
    }

    /// What becomes of an installed stratum's factors.
    fn fate_of_factors(&mut self, stratum: &Stratum, cx: Context) -> Result<Option<&'static str>> {
        const KEPT: &str = "kept and maintained";
        let Some((plan, inputs)) = self.plan_of(stratum, cx)? else { return Ok(None) };
        let (pred, derived) = (&stratum.preds[0], &self.state.derived);
        Ok(Some(match self.pending.is_redefined(pred) {
            true if Derived::would_keep(&plan, &inputs) => KEPT,
            false if derived.factors(pred, &plan).is_some() => KEPT,
            false if derived.keeps_factors(pred) => "not kept: those of a plan for earlier data are",
            _ => "not kept: a factor is far larger than the inputs, or a sum too large for an int",
        }))
    }
}
