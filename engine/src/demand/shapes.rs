//! Small changes to the shape of a rule that keep its meaning.

use juggledb_lang::ir::{
    Aggregator, Atom, Combine, Expr, Fold, Head, Literal, Name, Rule, Schema, Term, Var, VarInfo,
};
use rustc_hash::FxHashMap;

/// The most rules that one is split into.
const MOST_BRANCHES: usize = 16;

/// Rules that together say what `rule` says, with one for each branch of a `;` that reads a chosen
/// predicate. A sum is left alone, since its branches may share bindings.
pub(super) fn split(rule: &Rule, is_chosen: &dyn Fn(&str) -> bool) -> Vec<Rule> {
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

/// `head(x, y) <- from(x, y)`, for a head of this schema and placed where `like` is.
pub(super) fn copy(schema: &Schema, from: Name, like: &Rule) -> Rule {
    let vars = || (0..schema.types.len() as u32).map(Var);
    Rule {
        head: Head { is_function: schema.is_function, ..relation_head(&schema.name, vars().map(Term::Var)) },
        fold: Fold::Each,
        body: vec![Literal::Atom(Atom { pred: from, args: vars().map(Term::Var).collect() })],
        vars: schema.types.iter().map(|&ty| VarInfo { name: None, ty }).collect(),
        origin: like.origin.clone(),
    }
}

pub(super) fn relation_head(pred: &Name, args: impl IntoIterator<Item = Term>) -> Head {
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

/// The expressions of the head and of the aggregates.
pub(super) fn outer_exprs<'r>(head: &'r mut Head, fold: &'r mut Fold) -> Vec<&'r mut Expr> {
    let mut exprs: Vec<&mut Expr> = head.args.iter_mut().collect();
    if let Fold::Groups { aggregates, .. } = fold {
        exprs.extend(aggregates.iter_mut().filter_map(|aggregate| match &mut aggregate.aggregator {
            Aggregator::Nested { expr, .. } | Aggregator::Avg(expr) => Some(expr),
            Aggregator::CountDistinct(_) => None,
        }));
    }
    exprs
}

/// Renames the predicates of atoms and lookups.
pub(super) fn rename_reads(rule: &mut Rule, names: &FxHashMap<Name, Name>) {
    let rename = |pred: &mut Name| names.get(pred).into_iter().for_each(|name| pred.clone_from(name));
    let in_expr = |expr: &mut Expr| {
        expr.walk_mut(&mut |expr| {
            if let Expr::Lookup { pred, .. } = expr {
                rename(pred);
            }
        })
    };
    outer_exprs(&mut rule.head, &mut rule.fold).into_iter().for_each(in_expr);
    for literal in &mut rule.body {
        literal.walk_mut(&mut |literal| match literal {
            Literal::Atom(atom) => rename(&mut atom.pred),
            _ => literal.exprs_mut().into_iter().for_each(in_expr),
        });
    }
}
