//! Small changes to the shape of a rule that keep its meaning.

use juggledb_lang::ir::{Combine, Expr, Fold, Head, Literal, Pred, Read, Rule, Term, Var};

use crate::faq::rewrite::{aggregate, aggregates, copying, flat, substitute};

/// The most rules that one is split into.
const MOST_BRANCHES: usize = 16;

/// Rules that together say what `rule` says, with one for each branch of a `;` that reads a chosen
/// predicate. A sum is left alone, since its branches may share bindings.
pub(super) fn split(rule: &Rule, is_chosen: &dyn Fn(&Pred) -> bool) -> Vec<Rule> {
    let reads_chosen = |literal: &Literal| {
        let mut found = false;
        literal.walk(&mut |inner| found |= matches!(inner, Literal::Atom(atom) if is_chosen(&atom.pred)));
        found
    };
    let may_split = rule.fold == Fold::Each || matches!(rule.head.combine, Some(Combine::Min | Combine::Max));
    let (mut done, mut pending) = (Vec::new(), vec![rule.clone()]);
    while let Some(rule) = pending.pop() {
        let room = MOST_BRANCHES - done.len() - pending.len();
        let choice = rule.body.iter().enumerate().find_map(|(index, literal)| match literal {
            Literal::Or(branches) if may_split && branches.len() <= room && reads_chosen(literal) => {
                Some((index, branches))
            }
            _ => None,
        });
        let Some((index, branches)) = choice else {
            done.push(rule);
            continue;
        };
        for branch in branches.iter().rev() {
            let mut part = rule.clone();
            part.body.splice(index..=index, branch.iter().cloned());
            pending.push(part);
        }
    }
    done
}

/// A rule that copies `from` to `to`, both of which have the columns of the head of `like`.
pub(super) fn copy_of(from: Pred, to: &Pred, like: &Rule) -> Rule {
    let mut rule = copying(to, &from, &like.head_types(), &like.origin);
    rule.head.is_function = like.head.is_function;
    rule
}

/// `rule`'s body under the head `pred[keys] min= value`, or `max=`.
pub(super) fn folded(mut rule: Rule, pred: &Pred, keys: Vec<Term>, combine: Combine, value: Expr) -> Rule {
    let result = rule.fresh(value.ty(&rule.vars));
    let mut vars: Vec<Var> = keys.iter().filter_map(Term::var).collect();
    vars.sort_unstable();
    vars.dedup();
    let aggregates = vec![aggregate(result, combine.operator(), value)];
    let args = keys.into_iter().chain([Term::Var(result)]).map(Expr::from).collect();
    let head = Head { pred: pred.clone(), args, is_function: true, combine: Some(combine) };
    Rule { head, fold: Fold::Groups { keys: vars, aggregates, zero_if_empty: false }, ..rule }
}

/// What each binding of a plain rule or a short form gives its function, in the function's type.
pub(super) fn weight(rule: &Rule) -> Option<Expr> {
    let mut value = rule.head.args.last()?.clone();
    match aggregates(rule) {
        [] if rule.fold == Fold::Each => {}
        [only] if rule.head.combine.is_some() => substitute(&mut value, only.result, flat(only)?.1),
        _ => return None,
    }
    Some(value)
}

/// Whether a recursion hands a column on unchanged, so that asking by it asks for nothing more.
pub(super) fn is_fixed<'a>(
    rules: impl IntoIterator<Item = &'a Rule>,
    is_inner: &dyn Fn(&Pred) -> bool,
    column: usize,
) -> bool {
    rules.into_iter().all(|rule| {
        let (head, mut holds) = (rule.head.args.get(column).and_then(term), true);
        rule.for_each_read(&mut |pred, read| {
            holds &= !is_inner(pred)
                || matches!(read, Read::Positive(atom) if head.is_some() && atom.args.get(column) == head.as_ref());
        });
        holds
    })
}

pub(super) fn relation_head(pred: &Pred, args: impl IntoIterator<Item = Term>) -> Head {
    Head {
        pred: pred.clone(),
        args: args.into_iter().map(Expr::from).collect(),
        is_function: false,
        combine: None,
    }
}

pub(super) fn term(expr: &Expr) -> Option<Term> {
    match expr {
        Expr::Var(var) => Some(Term::Var(*var)),
        Expr::Const(value) => Some(Term::Const(value.clone())),
        _ => None,
    }
}

/// The head's arguments in these columns, which must be open.
pub(super) fn head_terms(rule: &Rule, columns: &[usize]) -> Vec<Term> {
    columns
        .iter()
        .map(|&column| term(&rule.head.args[column]).expect("an open column holds a term"))
        .collect()
}

pub(super) fn project<T: Clone>(row: &[T], columns: &[usize]) -> Vec<T> {
    columns.iter().map(|&column| row[column].clone()).collect()
}
