//! Answers rules on a session's state. Transient predicates are computed only as far as that needs.

use juggledb_lang::ir::{Pred, Rule, Stratum};
use juggledb_storage::Dictionary;
use rustc_hash::FxHashSet;

use super::{Session, Transient};
use crate::context::Context;
use crate::error::Result;
use crate::exec;
use crate::rewrite::demand;
use crate::table::{Table, Tables};

/// All that is left to do for some rules, once demand has rewritten them.
pub(super) struct Demanded {
    strata: Vec<Stratum>,
    wanted: Vec<Rule>,
    whole: FxHashSet<Pred>,
    /// What they read, and the stored facts of what they derive.
    tables: Tables,
}

/// The head tuples of each rule that was wanted, and the tables of the predicates that were wanted whole.
pub(super) type Evaluated = (Vec<Table>, Tables);

impl Session {
    pub(super) fn answer(&mut self, wanted: Vec<Rule>, whole: Vec<Pred>, cx: Context) -> Result<Evaluated> {
        let demanded = self.demanded(wanted, whole, cx)?;
        self.evaluate(demanded, cx)
    }

    /// The first half of [`Session::answer`]. It brings the installed predicates that are read up to date.
    pub(super) fn demanded(
        &mut self,
        mut wanted: Vec<Rule>,
        whole: Vec<Pred>,
        cx: Context,
    ) -> Result<Demanded> {
        self.transient.forget_stale();
        let Transient { strata, complete, .. } = &self.transient;
        let is_open = |stratum: &&Stratum| !stratum.preds.iter().all(|pred| complete.contains_key(pred));
        let open: FxHashSet<Pred> =
            strata.iter().filter(is_open).flat_map(|stratum| &stratum.preds).cloned().collect();
        let needs_any =
            wanted.iter().flat_map(Rule::reads).chain(whole.iter().cloned()).any(|pred| open.contains(&pred));
        let mut strata: Vec<Stratum> =
            strata.iter().filter(|stratum| needs_any && is_open(stratum)).cloned().collect();
        if needs_any {
            let stored = |pred: &Pred| self.input(pred, &open).map_or(0, Table::len);
            let is_function = |pred: &Pred| self.schema(pred.name()).is_some_and(|schema| schema.is_function);
            strata = demand::rewrite(strata, &mut wanted, &whole, &stored, &is_function);
        }
        let reads = strata.iter().flat_map(|stratum| &stratum.rules).chain(&wanted).flat_map(Rule::reads);
        let mut tables = Tables::default();
        for pred in reads.chain(whole.iter().chain(strata.iter().flat_map(|stratum| &stratum.preds)).cloned())
        {
            if self.state.catalog.derives(&pred) {
                self.refresh(cx)?;
            }
            tables.extend(self.input(&pred, &open).map(|table| (pred, table.clone())));
        }
        Ok(Demanded { strata, wanted, whole: whole.into_iter().collect(), tables })
    }

    /// The second half. Later statements reuse the predicates that it has computed in full.
    pub(super) fn evaluate(&mut self, demanded: Demanded, cx: Context) -> Result<Evaluated> {
        let Demanded { strata, wanted, whole, mut tables } = demanded;
        let answers = exec::evaluate(&strata, &wanted, &|pred| whole.contains(pred), &mut tables, cx)?;
        let is_complete =
            |pred: &&Pred| pred.named().is_some() && cx.trace.is_none_or(|trace| !trace.is_unknown(pred));
        let complete = strata.iter().flat_map(|stratum| &stratum.preds).filter(is_complete);
        self.transient
            .complete
            .extend(complete.filter_map(|pred| Some((pred.clone(), tables.get(pred)?.clone()))));
        Ok((answers, tables))
    }

    /// The same for rows that are only to be looked at, by `read`. The strings that they need are never stored.
    pub(super) fn evaluate_apart(
        &mut self,
        demanded: Demanded,
        cx: Context,
        read: impl FnOnce(&Session, Evaluated, Context) -> Result<()>,
    ) -> Result<()> {
        let (strings, before) = (Dictionary::fork(&self.strings), self.transient.complete.clone());
        let cx = Context { strings: &strings, ..cx };
        let evaluated = self.evaluate(demanded, cx)?;
        if strings.has_own_strings() {
            self.transient.complete = before;
        }
        read(self, evaluated, cx)
    }

    /// What evaluation starts from: all of a predicate, or its stored facts if it is `open` to be derived.
    fn input(&self, pred: &Pred, open: &FxHashSet<Pred>) -> Option<&Table> {
        match self.transient.complete.get(pred) {
            Some(complete) if !open.contains(pred) => Some(complete),
            _ if self.state.catalog.derives(pred) => self.state.table(pred),
            _ => self.facts(pred.named()?),
        }
    }
}

impl Transient {
    /// Forgets what was derived from facts that have changed since.
    fn forget_stale(&mut self) {
        let mut stale = std::mem::take(&mut self.touched);
        if stale.is_empty() || self.complete.is_empty() {
            return;
        }
        for stratum in self.strata.iter() {
            let mut inputs = stratum.rules.iter().flat_map(Rule::reads).chain(stratum.preds.iter().cloned());
            if inputs.any(|pred| stale.contains(&pred)) {
                stale.extend(stratum.preds.iter().cloned());
            }
        }
        self.complete.retain(|pred, _| !stale.contains(pred));
    }
}
