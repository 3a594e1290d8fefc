//! Small changes to the shape of a rule that keep its meaning.

use juggledb_lang::ir::{Atom, Combine, Expr, Fold, Head, Literal, Pred, Rule, Term, Type, Var, VarInfo};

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

/// `to(x, y) <- from(x, y)`, with columns of these types, and placed where `like` is.
pub(super) fn copy(to: &Pred, from: Pred, types: &[Type], like: &Rule) -> Rule {
    let vars = || (0..types.len() as u32).map(Var).map(Term::Var);
    Rule {
        head: relation_head(to, vars()),
        fold: Fold::Each,
        body: vec![Literal::Atom(Atom { pred: from, args: vars().collect() })],
        vars: types.iter().map(|&ty| VarInfo { name: None, ty }).collect(),
        origin: like.origin.clone(),
    }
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
