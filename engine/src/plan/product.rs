//! Product marginalisation: a product over a domain, taken of each factor on its own.
//!
//! The product over `z` of `f(x, z) * g(y, z) * h(x)` is that of `f`, times that of `g`, times `h` to the
//! power of the domain's size. So no factor over `x` and `y` is ever made.

use juggledb_lang::ir::{Aggregate, Aggregator, Expr, Fold, Layer, Literal, Op, Operator, Rule, Type, Var};

use super::layers::{Factors, domain_sizes, domains, listed, nested, set_nested};
use crate::error::Result;
use crate::faq::binding::{is_within, outer_vars};
use crate::faq::range::{Interval, always_has_value};
use crate::faq::rewrite::{Draft, aggregate, binding, number, product, substitute, unique, widened};

/// An atom that has the product's variable, with the conditions and terms that lie within it.
struct Piece {
    vars: Vec<Var>,
    body: Vec<Literal>,
    terms: Vec<Expr>,
}

/// A rule's body and terms, sorted by whether they depend on the innermost layer's variable.
pub(super) struct Pieces {
    pieces: Vec<Piece>,
    other_literals: Vec<Literal>,
    /// Each with whether its powers are all the same.
    other_terms: Vec<(Expr, bool)>,
}

impl Pieces {
    /// Splits a rule whose innermost layer is a product over one domain, and whose listed variables and keys
    /// determine all others. `None` if it does not split, or would gain nothing.
    pub fn of(rule: &Rule, range: &mut dyn FnMut(&Expr) -> Interval) -> Option<Pieces> {
        let (keys, layers, expr) = nested(rule)?;
        let (z, domain) = domains(layers.last()?).next()?;
        let mut fixed: Vec<Var> =
            keys.iter().copied().chain(listed(layers)).filter(|&var| var != z).collect();
        fixed.sort_unstable();
        let has_z =
            |literal: &&Literal| matches!(literal, Literal::Atom(atom) if atom.vars().any(|var| var == z));
        let atoms = rule.body.iter().filter(|literal| has_z(literal) && **literal != domain).chain([&domain]);
        let piece = |atom: &Literal| Piece { vars: atom.vars(), body: vec![atom.clone()], terms: Vec::new() };
        let mut split = Pieces {
            pieces: atoms.map(piece).collect(),
            other_literals: Vec::new(),
            other_terms: Vec::new(),
        };
        let varying =
            split.pieces.iter().flat_map(|piece| &piece.vars).filter(|var| fixed.binary_search(var).is_err());
        let varying: Vec<Var> = varying.copied().collect();
        if varying.iter().any(|var| *var != z && varying.iter().filter(|other| *other == var).count() > 1) {
            return None;
        }

        let varies = |vars: &[Var]| vars.iter().any(|var| varying.contains(var));
        let body_vars = rule.body_vars();
        for literal in rule.body.iter().filter(|literal| !has_z(literal)) {
            match outer_vars(literal, &body_vars) {
                vars if varies(&vars) => split.piece_with(&vars)?.body.push(literal.clone()),
                _ => split.other_literals.push(literal.clone()),
            }
        }
        let ty = expr.ty(&rule.vars);
        let mut terms = if let Expr::Product(terms) = expr { terms.clone() } else { vec![expr.clone()] };
        terms.retain(|term| *term != number(1, ty));
        for term in &terms {
            match term.vars() {
                vars if varies(&vars) => split.piece_with(&vars)?.terms.push(term.clone()),
                _ => split
                    .other_terms
                    .push((term.clone(), ty == Type::Int && range(term).is_within(Interval::new(0.0, 1.0)))),
            }
        }

        // One float's power may be infinite where another's is 0, though their product is neither.
        let valued =
            split.pieces.iter().filter(|piece| !piece.terms.is_empty()).count() + split.other_terms.len();
        let mut all_within =
            |low, high| terms.iter().all(|term| range(term).is_within(Interval::new(low, high)));
        let is_sound = match ty {
            Type::Int => true,
            Type::Float => valued <= 1 || all_within(-1.0, 1.0) || all_within(1.0, f64::MAX),
            _ => valued <= 1 && split.other_terms.is_empty(),
        };
        let last = split.pieces.len() - 1;
        if last > 0 && split.pieces[last].body.len() == 1 && split.pieces[last].terms.is_empty() {
            split.pieces.pop();
        }
        let gains = split.pieces.len() > 1 || !split.other_literals.is_empty();
        (is_sound && gains).then_some(split)
    }

    fn piece_with(&mut self, vars: &[Var]) -> Option<&mut Piece> {
        self.pieces.iter_mut().find(|piece| is_within(vars, &piece.vars))
    }

    /// Takes the product, and leaves the rule with its outer layers.
    pub fn marginalise(self, rule: &mut Rule, factors: &mut impl Factors) -> Result<()> {
        let Some((keys, [outer @ .., layer], expr)) = nested(rule) else { return Ok(()) };
        let (outer, layer, ty) = (outer.to_vec(), layer.clone(), expr.ty(&rule.vars));
        let fixed: Vec<Var> = keys.iter().copied().chain(listed(&outer)).collect();
        let fixed_of = |atom: &Literal| match atom {
            Literal::Atom(atom) => unique(atom.vars().filter(|var| fixed.contains(var))),
            _ => Vec::new(),
        };
        rule.body = self.other_literals;
        let mut terms = Vec::new();
        for (term, is_idempotent) in self.other_terms {
            terms.push(if is_idempotent { term } else { power(term, &layer, &fixed_of, rule, factors)? });
        }
        for piece in self.pieces {
            let has_value = !piece.terms.is_empty();
            let ty = if has_value { ty } else { Type::Int };
            let result = rule.fresh(ty);
            let aggregator =
                Aggregator::Nested { layers: vec![layer.clone()], expr: product(piece.terms, ty) };
            let draft =
                Draft::new(fixed_of(&piece.body[0]), vec![Aggregate { result, aggregator }], piece.body);
            let factor = factors.define(draft, rule)?;
            rule.body.push(factor);
            terms.extend(has_value.then_some(Expr::Var(result)));
        }
        let value = product(terms, ty);
        if !outer.is_empty() {
            set_nested(rule, outer, value);
        } else if let Fold::Groups { aggregates, .. } = std::mem::replace(&mut rule.fold, Fold::Each) {
            let result = aggregates[0].result;
            if always_has_value(&value) {
                rule.head.args.iter_mut().for_each(|arg| substitute(arg, result, &value));
            } else {
                rule.body.push(binding(result, value));
            }
        }
        Ok(())
    }
}

/// A term to the power of the domain's size: a factor of its own where one atom has its variables.
fn power(
    term: Expr,
    layer: &Layer,
    fixed_of: &dyn Fn(&Literal) -> Vec<Var>,
    rule: &mut Rule,
    factors: &mut impl Factors,
) -> Result<Expr> {
    let (ty, vars) = (term.ty(&rule.vars), term.vars());
    let is_host =
        |literal: &&Literal| matches!(literal, Literal::Atom(_)) && is_within(&vars, &literal.vars());
    let host = rule.body.iter().find(is_host).filter(|_| !vars.is_empty()).cloned();
    let literals = rule.body.len();
    let size = domain_sizes(layer, rule, factors)?;
    let power = Expr::Call(Op::Pow, vec![term, widened(size, Type::Int, ty)]);
    let Some(host) = host else { return Ok(power) };
    let result = rule.fresh(ty);
    let keys = fixed_of(&host);
    let body = [host].into_iter().chain(rule.body.drain(literals..)).collect();
    // The keys determine the value, so any fold will do.
    let factor =
        factors.define(Draft::new(keys, vec![aggregate(result, Operator::Max, power)], body), rule)?;
    rule.body.push(factor);
    Ok(Expr::Var(result))
}
