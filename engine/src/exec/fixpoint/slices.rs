//! Recursion that keeps a column fixed falls apart into one independent fixpoint per value of that column.

use juggledb_lang::ir::{Atom, Literal, Pred, Rule, Stratum};

/// For each predicate, a key column that every rule copies from all its atoms of the cycle to its head.
pub(super) fn fixed_columns(stratum: &Stratum) -> Option<Vec<usize>> {
    let Stratum { rules, preds: cycle, .. } = stratum;
    let keys = |pred: usize| {
        let head = &stratum.rule_of(&cycle[pred]).head;
        head.args.len() - usize::from(head.is_function)
    };
    let index = |name: &Pred| cycle.iter().position(|pred| pred == name);
    let attempt = |first: usize| {
        let (mut columns, mut open) = (vec![None; cycle.len()], vec![0]);
        columns[0] = Some(first);
        while let Some(head) = open.pop() {
            for rule in rules.iter().filter(|rule| rule.head.pred == cycle[head]) {
                for (atom, pred) in
                    all_atoms(rule).into_iter().filter_map(|atom| Some((atom, index(&atom.pred)?)))
                {
                    let var = Some(rule.head.args[columns[head]?].var()?);
                    if columns[pred].is_none() {
                        columns[pred] =
                            Some(atom.args[..keys(pred)].iter().position(|arg| arg.var() == var)?);
                        open.push(pred);
                    }
                    (atom.args[columns[pred]?].var() == var).then_some(())?;
                }
            }
        }
        columns.into_iter().collect()
    };
    (0..keys(0)).find_map(attempt)
}

fn all_atoms(rule: &Rule) -> Vec<&Atom> {
    let mut atoms = Vec::new();
    for literal in &rule.body {
        literal.walk(&mut |literal| {
            if let Literal::Atom(atom) = literal {
                atoms.push(atom);
            }
        });
    }
    atoms
}

/// Moves each predicate's fixed column to the front.
pub(super) fn rotate(rule: &mut Rule, cycle: &[Pred], columns: &[usize]) {
    let column = |name: &Pred| cycle.iter().position(|pred| pred == name).map(|pred| columns[pred]);
    column(&rule.head.pred).inspect(|&fixed| rule.head.args[..=fixed].rotate_right(1));
    for literal in &mut rule.body {
        literal.walk_mut(&mut |literal| {
            if let Literal::Atom(atom) = literal {
                column(&atom.pred).inspect(|&fixed| atom.args[..=fixed].rotate_right(1));
            }
        });
    }
}
