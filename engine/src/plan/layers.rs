//! The plain lowering: every aggregate as flat steps, in the order written.
//!
//! These rewritings hold for any data, so they are also what the planner falls back on.

use juggledb_lang::ir::{Aggregate, Aggregator, Cmp, Expr, Fold, Layer, Literal, Operator, Rule, Type, Var};

use crate::error::Result;
use crate::faq::rewrite::{Draft, aggregate, atom, binding, number, product, unique};

/// Takes the factors that a rewriting splits off.
pub(super) trait Factors {
    /// Plans a factor of `rule`, and returns the atom that reads it in the draft's variables.
    fn define(&mut self, draft: Draft, rule: &Rule) -> Result<Literal>;
}

/// Computes each group of aggregates as a factor of its own, and leaves the rule to join them.
///
/// `may_lack_value` must hold for each expression that can be without a value at some binding.
pub(super) fn separate(
    rule: &mut Rule,
    groups: Vec<Vec<Aggregate>>,
    may_lack_value: &[Expr],
    factors: &mut impl Factors,
) -> Result<()> {
    let Fold::Groups { keys, zero_if_empty, .. } = std::mem::replace(&mut rule.fold, Fold::Each) else {
        return Ok(());
    };
    let mut body = std::mem::take(&mut rule.body);
    for expr in may_lack_value {
        body.push(binding(rule.fresh(expr.ty(&rule.vars)), expr.clone()));
    }
    for aggregates in groups {
        let draft = Draft { keys: keys.clone(), aggregates, zero_if_empty, body: body.clone() };
        let factor = factors.define(draft, rule)?;
        rule.body.push(factor);
    }
    Ok(())
}

/// Turns a lone `count_distinct` into the count of a projection.
pub(super) fn count_distinct(rule: &mut Rule, factors: &mut impl Factors) -> Result<()> {
    let Fold::Groups { keys, aggregates, .. } = &mut rule.fold else { return Ok(()) };
    let [Aggregate { result, aggregator: Aggregator::CountDistinct(vars) }] = aggregates.as_slice() else {
        return Ok(());
    };
    let columns = unique(keys.iter().chain(vars).copied());
    *aggregates = vec![aggregate(*result, Operator::Total, number(1, Type::Int))];
    let draft = Draft::new(columns, Vec::new(), std::mem::take(&mut rule.body));
    rule.body = vec![factors.define(draft, rule)?];
    Ok(())
}

/// The keys, layers and expression of a rule with one nested aggregate.
pub(super) fn nested(rule: &Rule) -> Option<(&[Var], &[Layer], &Expr)> {
    let Fold::Groups { keys, aggregates, .. } = &rule.fold else { return None };
    match aggregates.as_slice() {
        [Aggregate { aggregator: Aggregator::Nested { layers, expr }, .. }] => Some((keys, layers, expr)),
        _ => None,
    }
}

/// Replaces the layers and the expression of a rule with one nested aggregate.
pub(super) fn set_nested(rule: &mut Rule, layers: Vec<Layer>, expr: Expr) {
    if let Fold::Groups { aggregates, .. } = &mut rule.fold {
        aggregates[0].aggregator = Aggregator::Nested { layers, expr };
    }
}

/// The variables that the layers list, outermost first.
pub(super) fn listed(layers: &[Layer]) -> impl Iterator<Item = Var> + '_ {
    layers.iter().flat_map(|layer| &layer.vars).map(|&(var, _)| var)
}

/// The layer's variables that range over a domain, each with the atom that says so.
pub(super) fn domains(layer: &Layer) -> impl Iterator<Item = (Var, Literal)> + '_ {
    layer.vars.iter().filter_map(|(var, domain)| Some((*var, atom(domain.as_ref()?, [*var]))))
}

pub(super) fn has_domain(layer: &Layer) -> bool {
    layer.vars.iter().any(|(_, domain)| domain.is_some())
}

/// Drops the bindings outside the domains, by adding these to the body.
pub(super) fn restrict_to_domains(rule: &mut Rule) {
    let Some((_, layers, _)) = nested(rule) else { return };
    let atoms = layers.iter().flat_map(domains).map(|(_, atom)| atom);
    let missing: Vec<Literal> = atoms.filter(|atom| !rule.body.contains(atom)).collect();
    rule.body.extend(missing);
}

/// Computes all layers but the `outer` outermost as a factor, and leaves those to fold it.
pub(super) fn peel(rule: &mut Rule, outer: usize, factors: &mut impl Factors) -> Result<()> {
    let Some((keys, layers, expr)) = nested(rule) else { return Ok(()) };
    let (outer, inner, expr) = (layers[..outer].to_vec(), layers[outer..].to_vec(), expr.clone());
    let keys = keys.iter().copied().chain(listed(&outer)).collect();
    let result = rule.fresh(expr.ty(&rule.vars));
    let inner = Aggregate { result, aggregator: Aggregator::Nested { layers: inner, expr } };
    let draft = Draft::new(keys, vec![inner], std::mem::take(&mut rule.body));
    rule.body = vec![factors.define(draft, rule)?];
    set_nested(rule, outer, Expr::Var(result));
    Ok(())
}

/// Lowers a rule whose only layer is a product over domains.
///
/// `is_function_of_listed` says that the keys and the variables with a domain determine all others.
pub(super) fn product_over_domains(
    rule: &mut Rule,
    is_function_of_listed: bool,
    factors: &mut impl Factors,
) -> Result<()> {
    if !is_function_of_listed && let Some((_, [layer], expr)) = nested(rule) {
        let (outer, inner) = layer.vars.iter().cloned().partition(|(_, domain)| domain.is_some());
        let layers = [outer, inner].map(|vars| Layer { op: Operator::Product, vars }).into();
        set_nested(rule, layers, expr.clone());
        peel(rule, 1, factors)?;
    }
    let Some((keys, [layer], expr)) = nested(rule) else { return Ok(()) };
    let (keys, layer, expr) = (keys.to_vec(), layer.clone(), expr.clone());
    let Fold::Groups { aggregates, .. } = std::mem::replace(&mut rule.fold, Fold::Each) else {
        return Ok(());
    };
    let body = std::mem::take(&mut rule.body);
    let sizes = domain_sizes(&layer, rule, factors)?;
    let value = Some((aggregates[0].result, expr));
    let whole = whole_groups(keys, value, body, sizes, rule, factors)?;
    rule.body.extend(whole);
    Ok(())
}

/// Adds to the body an atom for the size of each of the layer's domains, and returns their product.
pub(super) fn domain_sizes(layer: &Layer, rule: &mut Rule, factors: &mut impl Factors) -> Result<Expr> {
    let mut sizes = Vec::new();
    for (_, domain) in domains(layer) {
        let size = rule.fresh(Type::Int);
        let count = aggregate(size, Operator::Total, number(1, Type::Int));
        let factor = factors.define(Draft::new(Vec::new(), vec![count], vec![domain]), rule)?;
        rule.body.push(factor);
        sizes.push(Expr::Var(size));
    }
    Ok(product(sizes, Type::Int))
}

/// Literals that bind the keys of the groups with `size` bindings, and `value` to their product.
pub(super) fn whole_groups(
    keys: Vec<Var>,
    value: Option<(Var, Expr)>,
    body: Vec<Literal>,
    size: Expr,
    rule: &mut Rule,
    factors: &mut impl Factors,
) -> Result<Vec<Literal>> {
    let count = rule.fresh(Type::Int);
    let mut literals = Vec::new();
    let mut aggregates = vec![aggregate(count, Operator::Total, number(1, Type::Int))];
    let mut body = body;
    if let Some((result, expr)) = value {
        if rule.ty(result) == Type::Complex {
            // A complex number can only be a function's value, so it cannot share a row with the count.
            let value = rule.fresh(Type::Complex);
            body.push(binding(value, expr));
            let product = aggregate(result, Operator::Product, Expr::Var(value));
            literals.push(factors.define(Draft::new(keys.clone(), vec![product], body.clone()), rule)?);
        } else {
            aggregates.push(aggregate(result, Operator::Product, expr));
        }
    }
    literals.push(factors.define(Draft::new(keys, aggregates, body), rule)?);
    literals.push(Literal::Compare(Cmp::Eq, Expr::Var(count), size));
    Ok(literals)
}
