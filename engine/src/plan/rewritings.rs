//! Which rewriting a rule gets, and in what order.
//!
//! Each rewriting splits off factors, which are planned in turn, and leaves a simpler rule. A factor never
//! has the construct that it was split off for, so the recursion is only a few calls deep.

use juggledb_lang::ir::{Aggregator, Expr, Name, Operator, Rule, Type, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cost::STEP_OVERHEAD;
use super::layers::{self, Factors, has_domain, nested};
use super::literals::Sizer;
use super::planner::Planner;
use super::product::Pieces;
use super::statistics::Catalog;
use super::steps::Steps;
use super::{
    computed, disjunction, emit, factoring, inequality, lift, narrow, reduce, sideways, skew, tuple, unequal,
};
use crate::control::Control;
use crate::error::Result;
use crate::faq::inequality::InequalityJoin;
use crate::faq::normal::{
    inline_definitions, merge_aggregates, subtractable, tidy_layers, unlist, without_tests,
};
use crate::faq::range::{Ranges, always_has_value};
use crate::faq::rewrite::{Draft, aggregates, flat, kept_vars, witnesses};

/// Each test that is subtracted doubles the steps.
const MAX_SUBTRACTED: usize = 6;

/// The share of a join's work that may go into reducing it.
const REDUCTION_SHARE: f64 = 0.5;

impl<'a> Planner<'a> {
    pub fn new(steps: Steps<'a>, catalog: Catalog<'a>, control: &'a Control, is_optimising: bool) -> Self {
        Planner { steps, catalog, control, is_optimising, lower: Planner::lower }
    }

    /// Adds the steps of all rules, and returns the variable order of each if the steps record it.
    pub fn run(&mut self, sources: &[&Rule]) -> Result<Vec<Vec<Name>>> {
        let mut rules: Vec<Rule> = sources.iter().map(|&rule| rule.clone()).collect();
        rules.iter_mut().for_each(|rule| super::averages::expand(rule, &self.catalog));
        let mut tuples = Vec::new();
        if self.is_optimising && rules.len() > 1 {
            let column = |pred: &_, column, ty| self.catalog.range(pred, column, ty);
            tuples = tuple::find(&rules, &|rule, expr| Ranges::new(rule, &column).is_total(expr));
        }
        let members = tuples.iter().enumerate().flat_map(|(at, tuple)| {
            tuple.members.iter().map(move |(member, columns)| (*member, (at, columns)))
        });
        let members: FxHashMap<_, _> = members.collect();
        let (mut defined, mut orders) = (Vec::new(), Vec::new());
        for (index, mut rule) in rules.into_iter().enumerate() {
            self.steps.source = index;
            if let Some(&(at, columns)) = members.get(&index) {
                let tuple = &tuples[at];
                if at == defined.len() {
                    defined.push((
                        self.define(tuple.draft.clone(), &tuple.rule)?,
                        self.steps.eliminated.clone(),
                    ));
                }
                tuple.read(&mut rule, columns, &defined[at].0);
                self.steps.eliminated.clone_from(&defined[at].1);
            }
            let last = self.lower(rule).map_err(|error| error.at(&sources[index].origin))?;
            self.steps.add_output(last);
            if let Some(eliminated) = &mut self.steps.eliminated {
                orders.push(variable_order(sources[index], std::mem::take(eliminated)));
            }
        }
        Ok(orders)
    }

    /// Adds the steps that a rule needs, and returns the last one, which has its head.
    fn lower(&mut self, mut rule: Rule) -> Result<Rule> {
        self.control.check()?;
        let size = (rule.vars.len(), self.steps.list.len());
        if self.is_optimising {
            narrow::narrow_ranges(&mut rule);
            self.index_computed_keys(&mut rule)?;
            self.distribute_unions(&mut rule)?;
            if self.catalog.is_for_now() {
                inequality::rewrite_negations(&mut rule, self)?;
            }
            self.lift(&mut rule)?;
            tidy_layers(&mut rule);
            merge_aggregates(&mut rule);
        }
        self.separate(&mut rule)?;
        layers::count_distinct(&mut rule, self)?;
        layers::restrict_to_domains(&mut rule);
        let mut is_done = false;
        while !is_done && aggregates(&rule).iter().any(|aggregate| flat(aggregate).is_none()) {
            is_done = self.lower_layers(&mut rule)?;
        }
        unlist(&mut rule);
        if self.is_optimising && !is_done && self.catalog.is_for_now() {
            is_done = inequality::rewrite(&mut rule, self)?;
        }
        if self.is_optimising && !is_done {
            self.factor_flat(&mut rule)?;
        }
        // A filter would be a third atom, which the sweep kernel does not take.
        if self.is_optimising && InequalityJoin::of_sweep(&rule).is_none() {
            self.reduce(&mut rule)?;
            self.filter_scans(&mut rule)?;
        }
        if self.steps.eliminated.is_some() {
            let kept = kept_vars(&rule);
            self.steps
                .note_eliminated(rule.body_vars().into_iter().rev().filter(|var| !kept.contains(var)), &rule);
        }
        if size != (rule.vars.len(), self.steps.list.len()) {
            let vars = std::mem::take(&mut rule.vars);
            rule.renumber(&vars);
        }
        Ok(rule)
    }

    fn distribute_unions(&mut self, rule: &mut Rule) -> Result<()> {
        while self.catalog.has_data()
            && let Some(union) = disjunction::find(rule)
            && self.is_superlinear(rule)
            && union.pays(rule, &Sizer::new(rule, &self.catalog))
        {
            union.apply(rule, self)?;
        }
        Ok(())
    }

    /// Without data the plan is for a SQL engine, which joins on expressions by itself.
    fn index_computed_keys(&mut self, rule: &mut Rule) -> Result<()> {
        while self.catalog.has_data() && computed::has_link(rule) {
            self.control.check()?;
            self.size_factors(rule);
            let Some(index) = computed::find(rule, &self.catalog) else { break };
            index.apply(rule, self)?;
        }
        Ok(())
    }

    fn lift(&mut self, rule: &mut Rule) -> Result<()> {
        if !lift::has_inner_join(rule) {
            return Ok(());
        }
        self.size_factors(rule);
        let sizer = Sizer::new(rule, &self.catalog);
        let lifts = lift::find(rule, &|conjunction, vars| sizer.groups(conjunction, vars).0.rows);
        let eliminated = self.steps.eliminated.take();
        lifts.into_iter().try_for_each(|lift| lift.apply(rule, self))?;
        self.steps.eliminated = eliminated;
        Ok(())
    }

    /// Leaves a rule with one aggregate, or with flat ones only.
    fn separate(&mut self, rule: &mut Rule) -> Result<()> {
        let is_simple = |aggregate: &_| flat(aggregate).is_some() && witnesses(aggregate).is_empty();
        let all = aggregates(rule);
        if all.len() < 2 || all.iter().all(is_simple) {
            return Ok(());
        }
        let is_sure = |expr: &Expr| {
            matches!(expr, Expr::Var(_) | Expr::Const(_))
                || expr.ty(&rule.vars) == Type::Int && always_has_value(expr)
        };
        let may_lack_value = all.iter().filter_map(|aggregate| match &aggregate.aggregator {
            Aggregator::Nested { expr, .. } | Aggregator::Statistic(_, expr) if !is_sure(expr) => {
                Some(expr.clone())
            }
            _ => None,
        });
        let may_lack_value: Vec<Expr> = may_lack_value.collect();
        let (simple, others): (Vec<_>, Vec<_>) = all.iter().cloned().partition(is_simple);
        let groups = others.into_iter().map(|aggregate| vec![aggregate]).chain([simple]);
        layers::separate(rule, groups.filter(|group| !group.is_empty()).collect(), &may_lack_value, self)
    }

    /// Takes at least the innermost layer off a nested aggregate. Says whether it planned the whole rule.
    fn lower_layers(&mut self, rule: &mut Rule) -> Result<bool> {
        let Some((_, layers, _)) = nested(rule) else { return Ok(true) };
        let innermost = layers.len() - 1;
        let product = layers.iter().rposition(|layer| layer.op == Operator::Product);
        let has_domain = product.is_some_and(|at| has_domain(&layers[at]));
        let mut outer = innermost;
        if self.is_optimising {
            inline_definitions(rule);
            self.size_factors(rule);
            if let Some(product) = product.filter(|_| has_domain)
                && self.lower_product(rule, product)?
            {
                return Ok(false);
            }
            let has_semiring = |&from: &usize| factoring::measures(rule, from, &[], &self.catalog).is_some();
            outer = (product.map_or(0, |at| at + 1)..innermost).find(has_semiring).unwrap_or(innermost);
            if outer == 0 && innermost > 0 {
                if let Some(found) = factoring::of_rule(rule, &self.catalog, self.control)? {
                    factoring::apply(&found, rule, &mut self.steps, &self.catalog)?;
                    return Ok(true);
                }
                outer = innermost;
            }
        }
        match innermost {
            0 => layers::product_over_domains(rule, false, self)?,
            _ => layers::peel(rule, outer, self)?,
        }
        Ok(false)
    }

    /// Lowers the layers from the product at `product` inward, if these factor.
    fn lower_product(&mut self, rule: &mut Rule, product: usize) -> Result<bool> {
        let Some(found) = factoring::inside_product(rule, product, &self.catalog, self.control)? else {
            return Ok(false);
        };
        let mut root = emit::emit(&found, rule, &mut self.steps, &self.catalog)?;
        let layers = nested(rule).map_or(Vec::new(), |(_, layers, _)| layers[..=product].to_vec());
        rule.body = root.body;
        layers::set_nested(rule, layers, root.values.remove(0));
        self.size_factors(rule);
        let column = |pred: &_, column, ty| self.catalog.range(pred, column, ty);
        let mut ranges = Ranges::new(rule, &column);
        match Pieces::of(rule, &mut |term| ranges.of(term)) {
            Some(pieces) => pieces.marginalise(rule, self)?,
            None if product == 0 => layers::product_over_domains(rule, true, self)?,
            None => layers::peel(rule, product, self)?,
        }
        Ok(true)
    }

    fn factor_flat(&mut self, rule: &mut Rule) -> Result<()> {
        if factoring::is_one_step(rule) {
            return Ok(());
        }
        inline_definitions(rule);
        self.size_factors(rule);
        let assumed = self.catalog.assumptions.borrow().len();
        match factoring::of_rule(rule, &self.catalog, self.control)? {
            Some(found) if let Some(at) = self.worth_subtracting(rule, found.tree.cost)? => {
                unequal::subtract(rule, at, self)
            }
            Some(found) if let Some(cycle) = skew::find(rule, &found, &self.catalog)? => {
                cycle.apply(rule, self)
            }
            Some(found) if found.tree.nodes.len() > 1 => {
                factoring::apply(&found, rule, &mut self.steps, &self.catalog)
            }
            _ => {
                // The rule stays as it was written, which is right for any data.
                self.catalog.assumptions.borrow_mut().truncate(assumed);
                Ok(())
            }
        }
    }

    /// Adds the filters of a semi-join reduction where they cost little beside the join. No estimate can
    /// tell whether they will prune.
    fn reduce(&mut self, rule: &mut Rule) -> Result<()> {
        let filters = reduce::filters(rule);
        let Some(first) = filters.first() else { return Ok(()) };
        self.size_factors(rule);
        let budget =
            Sizer::new(rule, &self.catalog).work(&first.body) * REDUCTION_SHARE / filters.len() as f64;
        if budget < first.body.len() as f64 * STEP_OVERHEAD || !self.catalog.has_data() {
            return Ok(());
        }
        for filter in &filters {
            let filter = filter.clone().into_rule(rule.head.pred.clone(), &rule.vars, &rule.origin);
            if factoring::of_rule(&filter, &self.catalog, self.control)?
                .is_none_or(|found| found.tree.cost > budget)
            {
                return Ok(());
            }
        }
        self.add_filters(filters, rule)
    }

    /// A plan that is kept gets none: each would be one more predicate to store and maintain.
    fn filter_scans(&mut self, rule: &mut Rule) -> Result<()> {
        if rule.atoms().count() < 2 || !self.catalog.is_for_now() {
            return Ok(());
        }
        self.size_factors(rule);
        self.add_filters(sideways::filters(rule, &self.catalog), rule)
    }

    fn add_filters(&mut self, filters: Vec<Draft>, rule: &mut Rule) -> Result<()> {
        let eliminated = self.steps.eliminated.take();
        for filter in filters {
            let filter = self.define(filter, rule)?;
            rule.body.push(filter);
        }
        self.steps.eliminated = eliminated;
        Ok(())
    }

    /// The place of a test to subtract, if subtracting them all would cost less than `cost`.
    fn worth_subtracting(&self, rule: &Rule, cost: f64) -> Result<Option<usize>> {
        let places = subtractable(rule);
        if places.is_empty() || places.len() > MAX_SUBTRACTED || cost < 4.0 * STEP_OVERHEAD {
            return Ok(None);
        }
        let cost_with = |equal| {
            let found = factoring::of_rule(&without_tests(rule, &places, equal), &self.catalog, self.control);
            found.map(|found| found.map_or(f64::INFINITY, |found| found.tree.cost))
        };
        let (all, mut equal) = (cost_with(None)?, 0.0f64);
        for &at in &places {
            equal = equal.max(cost_with(Some(at))?);
        }
        let parts = f64::from(1 << places.len());
        Ok((all + (parts - 1.0) * equal + parts * STEP_OVERHEAD < cost).then_some(places[0]))
    }
}

/// The paper's order of a rule's named variables: the free ones, then the others, last eliminated first.
fn variable_order(rule: &Rule, mut eliminated: Vec<Name>) -> Vec<Name> {
    let names = |vars: Vec<_>| vars.into_iter().filter_map(|var: Var| rule.vars[var.index()].name.clone());
    let free: Vec<Name> = names(kept_vars(rule)).collect();
    let all: FxHashSet<Name> = names(rule.body_vars()).collect();
    let mut seen: FxHashSet<Name> = free.iter().cloned().collect();
    eliminated.extend(names(rule.body_vars()));
    eliminated.retain(|name| all.contains(name) && seen.insert(name.clone()));
    free.into_iter().chain(eliminated.into_iter().rev()).collect()
}
