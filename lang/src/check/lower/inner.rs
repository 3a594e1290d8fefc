//! Decorrelation: an inner aggregate becomes a function of the variables that it shares.
//!
//! ```text
//! _(t, total(amount[u] where u <= t)) <- amount[t] = _.
//!
//! domain(t) <- amount[t] = _.
//! helper[t] = s <- agg<<s = total(amount[u])>> u <= t, domain(t).
//! _(t, helper[t] orelse 0) <- amount[t] = _.
//! ```
//!
//! The domain is there only if the aggregate's own body does not bind all that it shares. It may hold more values
//! than the rule asks for, but never fewer.

use super::{Fold, Folded, Helpers, atom, name_results};
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result};
use crate::ir::{self, Binding, Expr, Head, Literal, Pred, Rule, Var};

/// An inner aggregate whose helper has a name and no rule yet.
pub(in crate::check) struct Pending {
    pub pred: Pred,
    pub shared: Vec<Var>,
    pub body: Vec<Literal>,
    pub folded: Folded,
    /// Whether it is 0 over nothing.
    pub is_sum: bool,
}

impl Helpers<'_> {
    /// Defines the inner aggregates that a rule reads. `check` fails if a helper's rule leaves a variable unbound.
    ///
    /// Every binding meets the first `sure` literals. The others hold only where an aggregate has no null to skip.
    pub fn define_inner(
        &mut self,
        rule: &Rule,
        sure: usize,
        check: &dyn Fn(&Rule) -> Result<()>,
    ) -> Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let reads = rule.reads();
        let mut open: Vec<Pending> =
            self.pending.extract_if(.., |inner| reads.contains(&inner.pred)).collect();
        while !open.is_empty() {
            let waiting: Vec<&Pred> = open.iter().map(|inner| &inner.pred).collect();
            let ready = open
                .iter()
                .enumerate()
                .find_map(|(at, inner)| Some((at, domain(inner, rule, sure, &waiting)?)));
            let Some((at, (columns, literals))) = ready else {
                let message = "an inner aggregate shares a variable that is not known before it";
                return Err(Fault::new(Kind::UnboundVariable, rule.origin.span, message)
                    .hint("bind the variable by an atom, outside the aggregate or inside it"));
            };
            let Pending { pred, shared, mut body, folded, is_sum } = open.remove(at);
            if !columns.is_empty() {
                body.push(atom(&self.define(&columns, ir::Fold::Each, literals, rule)?, &columns));
            }
            let args = shared.iter().chain([&folded.named]).copied().map(Expr::Var).collect();
            let head = Head { pred, args, is_function: true, combine: None };
            let zero_if_empty = is_sum && shared.is_empty();
            let fold = Fold::Groups { keys: shared, aggregates: vec![folded], zero_if_empty };
            let mut helper =
                Rule { head, fold: fold.plain(), body, vars: rule.vars.clone(), origin: rule.origin.clone() };
            let mut whole = helper.clone();
            name_results(&mut whole.head, &fold);
            whole.body.extend(fold.bindings());
            check(&whole)?;
            self.define_inner(&whole, helper.body.len(), check)?;
            self.skip_nulls(&mut helper, fold)?;
            self.add(helper)?;
        }
        Ok(())
    }
}

/// The columns and the body of an aggregate's domain, from the literals around it that read nothing `waiting`.
/// No columns mean that it needs none.
fn domain(inner: &Pending, rule: &Rule, sure: usize, waiting: &[&Pred]) -> Option<(Vec<Var>, Vec<Literal>)> {
    let own = Binding::of(&rule.vars, &inner.body, &|_| false).bound;
    let needed: Vec<&Var> = inner.shared.iter().filter(|var| !own.contains(var)).collect();
    if needed.is_empty() {
        return Some(Default::default());
    }
    let mut around = Vec::new();
    surroundings(&rule.body[..sure], &inner.pred, &mut around);
    around.retain(|literal| !waiting.iter().any(|pred| reads(literal, pred)) && !has_negation(literal));
    // Leaving out the rule's own predicate keeps the aggregate off a cycle that only the domain would close.
    let choices: [&dyn Fn(&Literal) -> bool; 3] = [
        &|literal| !matches!(literal, Literal::Or(_)) && !reads(literal, &rule.head.pred),
        &|literal| !reads(literal, &rule.head.pred),
        &|_| true,
    ];
    choices.into_iter().find_map(|is_chosen| {
        let mut literals: Vec<&Literal> =
            around.iter().copied().filter(|literal| is_chosen(literal)).collect();
        let bound = loop {
            let Binding { bound, unbound } = Binding::of(&rule.vars, literals.iter().copied(), &|_| false);
            if unbound.is_empty() {
                break bound;
            }
            literals.retain(|literal| literal.vars().iter().all(|var| !unbound.contains(var)));
        };
        let columns = inner.shared.iter().copied().filter(|var| bound.contains(var)).collect();
        needed
            .iter()
            .all(|var| bound.contains(var))
            .then(|| (columns, literals.into_iter().cloned().collect()))
    })
}

/// Appends the literals of each conjunction around the first that reads `pred`.
fn surroundings<'r>(literals: &'r [Literal], pred: &Pred, around: &mut Vec<&'r Literal>) {
    around.extend(literals);
    let mut readers = literals.iter().filter(|literal| reads(literal, pred));
    let inner = match (readers.next(), readers.next()) {
        (Some(Literal::Not(inner)), None) => Some(inner),
        (Some(Literal::Or(branches)), None) => {
            branches.iter().find(|branch| branch.iter().any(|literal| reads(literal, pred)))
        }
        _ => None,
    };
    inner.into_iter().for_each(|inner| surroundings(inner, pred, around));
}

fn reads(literal: &Literal, pred: &Pred) -> bool {
    let mut found = false;
    literal.walk(&mut |literal| {
        found |= matches!(literal, Literal::Atom(atom) if atom.pred == *pred);
        for expr in literal.exprs() {
            expr.walk(&mut |expr| found |= matches!(expr, Expr::Lookup { pred: own, .. } if own == pred));
        }
    });
    found
}

/// Without the literals that bind its variables, a negation could hold less often.
fn has_negation(literal: &Literal) -> bool {
    match literal {
        Literal::Not(_) => true,
        Literal::Or(branches) => {
            let exposed = literal.exposed_vars();
            let is_unsure = |inner: &Literal| {
                has_negation(inner) && inner.vars().iter().any(|var| !exposed.contains(var))
            };
            branches.iter().flatten().any(is_unsure)
        }
        Literal::Atom(_) | Literal::Compare(..) | Literal::Range { .. } => false,
    }
}
