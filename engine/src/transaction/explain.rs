//! Walks a program as running it would, and has each part explained on the tables that it would see.
//!
//! Only what a plan depends on is computed. A predicate that demand would compute in part is left unknown
//! unless it is small, since all of it may be far more work than the program is.

use juggledb_lang::ir::{Pred, Recursion, Rule, Stratum};
use juggledb_lang::{Program, Statement, Tuples};
use rustc_hash::FxHashSet;

use super::{Report, Request, Session};
use crate::context::Context;
use crate::error::{ErrorKind, Result};
use crate::explain::{ExplainFormat, Explanation};
use crate::maintain::Derived;
use crate::plan::{Step, Trust, plan_lasting};
use crate::table::Tables;

const KEPT: &str = "kept and maintained";

/// About a second's work.
const AFFORDABLE_BOUND: f64 = 1e7;

struct Walk<'a> {
    session: Session,
    explanation: Explanation,
    analyze: bool,
    /// That of everything but installed rules.
    trust: Trust,
    unknown: FxHashSet<Pred>,
    cx: Context<'a>,
}

impl Session {
    pub fn explain(
        mut self,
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
        let mut walk = Walk {
            explanation: Explanation::new(format, analyze, &program, &self.all_schemas()),
            analyze,
            trust: if program.statements.iter().any(is_update) { Trust::Finiteness } else { Trust::Data },
            unknown: self.left_unknown(&program),
            session: self,
            cx,
        };
        // The updates at the top are often what brings the data.
        let (top, rest) =
            program.statements.split_at(program.statements.iter().take_while(|each| is_update(each)).count());
        walk.statements(top)?;
        for stratum in juggledb_lang::stratify(program.rules.iter().map(|each| each.rule.clone()).collect())?
        {
            walk.stratum(&stratum)?;
        }
        walk.statements(rest)?;
        walk.explanation.finish()
    }

    /// The transient predicates that a run computes in part, the recursive ones that it does not compute at
    /// all, and those that are derived from either.
    fn left_unknown(&self, program: &Program) -> FxHashSet<Pred> {
        let constraints = program.constraints.iter().map(|each| &each.rule);
        let mut wanted: Vec<Rule> = rules_of(&program.statements).chain(constraints).cloned().collect();
        let exported = program.statements.iter().filter_map(|statement| match statement {
            Statement::Export(export) => Some(export.pred.clone().into()),
            _ => None,
        });
        let whole: Vec<Pred> = exported.collect();
        let run = self.demanded(self.transient.strata.to_vec(), &mut wanted, &whole);
        let in_full: FxHashSet<&Pred> = run.iter().flat_map(|stratum| &stratum.preds).collect();
        let mut needed: FxHashSet<Pred> = rules_of(&program.statements).flat_map(Rule::reads).collect();
        for stratum in self.transient.strata.iter().rev() {
            if stratum.preds.iter().any(|pred| needed.contains(pred)) {
                needed.extend(stratum.rules.iter().flat_map(Rule::reads));
            }
        }
        let mut unknown = FxHashSet::default();
        for stratum in self
            .transient
            .strata
            .iter()
            .filter(|stratum| !stratum.preds.iter().all(|pred| in_full.contains(pred)))
        {
            if stratum.recursion != Recursion::None
                || needed.contains(&stratum.preds[0])
                || stratum.rules.iter().flat_map(Rule::reads).any(|pred| unknown.contains(&pred))
            {
                unknown.extend(stratum.preds.iter().cloned());
            }
        }
        unknown
    }
}

impl Walk<'_> {
    fn stratum(&mut self, stratum: &Stratum) -> Result<()> {
        let own = if self.analyze { &[][..] } else { &stratum.preds };
        let (tables, mut trust) = self.tables(stratum.rules.iter(), own)?;
        if self.unknown.contains(&stratum.preds[0]) && self.is_affordable(stratum, &tables)? {
            self.unknown.remove(&stratum.preds[0]);
        }
        let mut remark = None;
        if !self.session.is_transient(stratum.preds[0].name()) {
            trust = Trust::Finiteness;
            remark = self.session.plan_of(stratum, self.cx)?.map(|(plan, inputs)| {
                let pred = &stratum.preds[0];
                let derived = &self.session.state.derived;
                match self.session.pending.is_redefined(pred) {
                    true if Derived::would_keep(&plan, &inputs) => KEPT,
                    false if derived.factors(pred, &plan).is_some() => KEPT,
                    false if derived.keeps_factors(pred) => "not kept: those of a plan for earlier data are",
                    _ => "not kept: a factor is far larger than the inputs, or a sum too large for an int",
                }
            });
        }
        let remark = |step: &Step| remark.filter(|_| step.output.is_none()).map(String::from);
        self.explanation.stratum(stratum, trust, &remark, &tables, self.cx)
    }

    /// Whether all of a stratum may be computed for the sake of its statistics, though a run would not.
    fn is_affordable(&self, stratum: &Stratum, tables: &Tables) -> Result<bool> {
        let mut reads = stratum.rules.iter().flat_map(Rule::reads);
        if stratum.recursion != Recursion::None || reads.any(|pred| self.unknown.contains(&pred)) {
            return Ok(false);
        }
        let plan = plan_lasting(&stratum.rules.iter().collect::<Vec<_>>(), tables, self.cx)?;
        Ok(self.analyze
            || plan.steps.iter().flat_map(|step| step.size).all(|size| size.bound <= AFFORDABLE_BOUND))
    }

    fn statements(&mut self, mut rest: &[Statement]) -> Result<()> {
        while let [first, ..] = rest {
            let mut after = self.session.clone();
            let taken = match is_update(first) {
                true => after.update(rest, self.cx)?,
                false => rest.iter().position(is_update).unwrap_or(rest.len()),
            };
            let (tables, trust) = self.tables(rules_of(&rest[..taken]), &[])?;
            self.explanation.statements(&rest[..taken], trust, &tables, self.cx)?;
            if is_update(first) {
                self.session = after;
            }
            rest = &rest[taken..];
        }
        Ok(())
    }

    /// What the rules read, and how far a plan may rely on it. A transient predicate is computed only if it
    /// is not `spared` and a plan has a choice to make about it.
    fn tables<'r>(
        &mut self,
        rules: impl Iterator<Item = &'r Rule>,
        spared: &[Pred],
    ) -> Result<(Tables, Trust)> {
        let (mut tables, mut trust) = (Tables::default(), self.trust);
        for rule in rules {
            let has_choices = self.analyze || rule.body.len() > 1;
            for pred in rule.reads() {
                let is_costly =
                    self.session.transient.strata.iter().any(|stratum| stratum.preds.contains(&pred));
                if is_costly && (!has_choices || spared.contains(&pred) || self.unknown.contains(&pred)) {
                    trust = Trust::Finiteness;
                    continue;
                }
                match self.session.gather(&mut [], std::slice::from_ref(&pred), self.cx) {
                    Ok(mut found) => tables.extend(found.remove_entry(&pred)),
                    // A run meets such an error only if it needs these rows.
                    Err(error)
                        if is_costly
                            && matches!(error.kind(), ErrorKind::Overflow | ErrorKind::KeyConflict) =>
                    {
                        self.unknown.insert(pred);
                        trust = Trust::Finiteness;
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok((tables, trust))
    }
}

fn is_update(statement: &Statement) -> bool {
    matches!(statement, Statement::Update(_))
}

fn rules_of(statements: &[Statement]) -> impl Iterator<Item = &Rule> {
    statements.iter().flat_map(|statement| match statement {
        Statement::Query(query) => vec![&query.rule],
        Statement::Update(changes) => {
            let computed = changes.iter().filter_map(|change| match &change.tuples {
                Tuples::Computed(rule) => Some(&**rule),
                Tuples::Listed(_) => None,
            });
            computed.collect()
        }
        Statement::Export(_) => Vec::new(),
    })
}
