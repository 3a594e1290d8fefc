//! Makes a failing script small, by taking things out for as long as it fails in the same way.

use crate::script::{Part, Script};
use crate::syntax::{Expr, Fold, Form, Literal, Statement};
use crate::variants::{print, statements};

/// Statements, each with the index of its part.
type Flat = Vec<(usize, Statement)>;

/// Asks `fails` at most `tries` times.
pub(crate) fn shrink(script: &Script, mut tries: usize, fails: impl Fn(&Script) -> bool) -> Script {
    let numbered =
        |(index, part): (usize, &Part)| statements(&part.text).into_iter().map(move |s| (index, s));
    let mut best: Flat = script.parts.iter().enumerate().flat_map(numbered).collect();
    let rebuild = |flat: &Flat| {
        let part = |chunk: &[(usize, Statement)]| {
            let statements: Vec<Statement> = chunk.iter().map(|(_, statement)| statement.clone()).collect();
            Part { name: script.parts[chunk[0].0].name.clone(), text: print(&statements) }
        };
        Script { parts: flat.chunk_by(|a, b| a.0 == b.0).map(part).collect() }
    };
    let mut adopt = |best: &mut Flat, edit: &dyn Fn(&mut Flat)| {
        tries = tries.saturating_sub(1);
        if tries == 0 {
            return false;
        }
        let mut candidate = best.clone();
        edit(&mut candidate);
        fails(&rebuild(&candidate)).then(|| *best = candidate).is_some()
    };
    loop {
        let before = best.clone();
        // Rules go first, since with fewer of them every later try is quicker.
        for index in (0..best.len()).rev() {
            let is_rule = !best[index].1.names.is_empty();
            if !is_rule || adopt(&mut best, &|flat| drop(flat.remove(index))) {
                continue;
            }
            while simpler(&best[index].1)
                .iter()
                .any(|new| adopt(&mut best, &|flat| flat[index].1 = new.clone()))
            {}
        }
        let mut size = best.len().next_power_of_two() / 2;
        while size > 0 {
            for start in (0..best.len()).step_by(size).rev() {
                adopt(&mut best, &|flat| drop(flat.drain(start..flat.len().min(start + size))));
            }
            size /= 2;
        }
        if best == before {
            return rebuild(&best);
        }
    }
}

/// The statement with one thing left out. Many of these are not valid, and so will not fail in the same way.
fn simpler(statement: &Statement) -> Vec<Statement> {
    let mut all = simpler_heads(statement);
    // The nth edit, counted over all the places of the statement.
    for nth in 0.. {
        let left = std::cell::Cell::new(Some(nth));
        let take = |count: usize| {
            let nth: usize = left.get()?;
            left.set(nth.checked_sub(count));
            (nth < count).then_some(nth)
        };
        let mut edited = statement.clone();
        let mut on_body = |body: &mut Vec<Literal>| {
            let mut options = simpler_bodies(body);
            take(options.len()).into_iter().for_each(|nth| *body = options.swap_remove(nth));
        };
        let mut on_expr = |expr: &mut Expr| {
            take(expr.args().len()).into_iter().for_each(|nth| *expr = expr.args()[nth].clone())
        };
        edited.visit(&mut on_body, &mut on_expr);
        if left.get().is_some() {
            break;
        }
        all.push(edited);
    }
    all
}

fn simpler_bodies(body: &[Literal]) -> Vec<Vec<Literal>> {
    let mut all = Vec::new();
    for (index, literal) in body.iter().enumerate() {
        let branches = if let Literal::Or(branches) = literal { &branches[..] } else { &[] };
        let replaced = |with: &Vec<Literal>| [&body[..index], with, &body[index + 1..]].concat();
        all.extend([Vec::new()].iter().chain(branches).map(replaced));
    }
    all
}

fn simpler_heads(statement: &Statement) -> Vec<Statement> {
    let Form::Rule { heads, fold, body } = &statement.form else { return Vec::new() };
    let mut forms: Vec<_> =
        less_one(heads).filter(|heads| !heads.is_empty()).map(|heads| (heads, fold.clone())).collect();
    for args in less_one(&heads[0].args).filter(|args| heads.len() == 1 && !args.is_empty()) {
        let mut heads = heads.clone();
        heads[0].args = args;
        forms.push((heads, fold.clone()));
    }
    if let Fold::Groups(aggregates) = fold {
        let mut folds: Vec<_> = less_one(aggregates).filter(|rest| !rest.is_empty()).collect();
        for layers in less_one(&aggregates[0].layers).filter(|layers| !layers.is_empty()) {
            let mut aggregates = aggregates.clone();
            aggregates[0].layers = layers;
            folds.push(aggregates);
        }
        forms.extend(folds.into_iter().map(|aggregates| (heads.clone(), Fold::Groups(aggregates))));
    }
    let rebuilt = |(heads, fold)| Statement {
        form: Form::Rule { heads, fold, body: body.clone() },
        ..statement.clone()
    };
    forms.into_iter().map(rebuilt).collect()
}

fn less_one<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..items.len()).map(|index| [&items[..index], &items[index + 1..]].concat())
}
