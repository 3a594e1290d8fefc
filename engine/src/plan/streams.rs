//! Pipelining: which factors can go to their readers a slice at a time, and so need never be stored whole.
//!
//! A slice is the rows with some values of a factor's first column. Steps that are linked so form a
//! *pipeline*, a tree that runs as a whole. The driver still stores a factor that turns out small.

use juggledb_lang::ir::{Fold, Literal, Pred, Rule, Term, Var};
use rustc_hash::FxHashMap;

use super::steps::{Edge, Step};
use crate::faq::inequality::InequalityJoin;
use crate::faq::rewrite::makes_strings;

/// Each step of a pipeline is a few frames on the stack, and is compiled for each slice.
const MOST_DEPTH: usize = 6;
const MOST_READERS: usize = 8;

/// A step's place in its pipeline.
#[derive(Clone, Copy)]
struct Place {
    root: usize,
    depth: usize,
    /// Whether its own rows are still in slices that share no first key.
    is_sliced: bool,
    /// The step above it at which the pipeline first has several readers.
    fork: Option<usize>,
}

/// Sets the steps' edges. Returns the first step of each pipeline, in an order in which they can run.
pub(super) fn link(steps: &mut [Step]) -> Vec<usize> {
    let factors = steps.iter().enumerate().filter(|(_, step)| step.output.is_none());
    let makers: FxHashMap<Pred, usize> =
        factors.map(|(at, step)| (step.rule.head.pred.clone(), at)).collect();
    let (mut inputs, mut readers) = (vec![Vec::new(); steps.len()], vec![Vec::new(); steps.len()]);
    for (at, step) in steps.iter().enumerate().filter(|_| !makers.is_empty()) {
        inputs[at].extend(step.rule.reads().iter().filter_map(|pred| makers.get(pred).copied()));
        inputs[at].iter().for_each(|&input| readers[input].push(at));
    }
    let mut places: Vec<Place> =
        (0..steps.len()).map(|root| Place { root, depth: 0, is_sliced: true, fork: None }).collect();
    // A pipeline runs when all that it reads from outside is there: at its fork, or else at its end.
    let mut turns: Vec<usize> = (0..steps.len()).collect();
    for (at, readers) in readers.into_iter().enumerate() {
        let Place { root, depth, is_sliced, fork } = places[at];
        let fork = fork.or((readers.len() > 1).then_some(at));
        let can_take = |&reader: &usize| {
            places[reader].depth == 0
                && can_follow(&steps[at].rule, &steps[reader].rule)
                && fork.is_none_or(|fork| inputs[reader].iter().all(|&input| input == at || input < fork))
        };
        if is_sliced
            && depth + 1 < MOST_DEPTH
            && (1..=MOST_READERS).contains(&readers.len())
            && readers.iter().all(can_take)
        {
            for &reader in &readers {
                let is_sliced = keeps_slices(&steps[at].rule.head.pred, &steps[reader].rule);
                places[reader] = Place { root, depth: depth + 1, is_sliced, fork };
            }
            turns[root] = fork.unwrap_or(readers[0]);
            steps[at].edge = Edge::Streamed(readers);
        }
    }
    let mut roots: Vec<usize> = (0..steps.len()).filter(|&at| places[at].depth == 0).collect();
    roots.sort_by_key(|&root| turns[root]);
    roots
}

/// Whether `reader` can take the rows of `factor` a slice at a time: each of its bindings lies in one slice.
/// If its groups do not, they are merged at the end.
pub(crate) fn can_follow(factor: &Rule, reader: &Rule) -> bool {
    let pred = &factor.head.pred;
    let mut others = reader.clone();
    others.body.retain(|literal| !matches!(literal, Literal::Atom(atom) if atom.pred == *pred));
    // A reader that joins, and groups by something else, may well want the factor in another order.
    let suits = match &reader.fold {
        Fold::Groups { keys, .. } if keys.is_empty() => true,
        Fold::Groups { .. } | Fold::Each => keeps_slices(pred, reader) || reader.atoms().count() == 1,
        _ => false,
    };
    suits
        && !factor.is_holistic()
        && !reader.is_holistic()
        && first_key(factor).is_some()
        && slice_key(pred, reader).is_some()
        && !others.reads().contains(pred)
        && !makes_strings(reader)
        && InequalityJoin::of_sweep(reader).is_none()
}

/// Whether the reader's rows start with the factor's first column, so that those of two slices never meet.
pub(crate) fn keeps_slices(factor: &Pred, reader: &Rule) -> bool {
    first_key(reader).is_some_and(|first| slice_key(factor, reader) == Some(first))
}

/// The variable with which all the reader's atoms of the factor start.
fn slice_key(factor: &Pred, reader: &Rule) -> Option<Var> {
    let atoms = reader.atoms().filter(|atom| atom.pred == *factor);
    let mut firsts = atoms.map(|atom| atom.args.first().and_then(Term::var));
    firsts.next()?.filter(|&first| firsts.all(|other| other == Some(first)))
}

fn first_key(step: &Rule) -> Option<Var> {
    step.head.args.first()?.var().filter(|first| match &step.fold {
        Fold::Each => true,
        Fold::Groups { keys, .. } => keys.contains(first),
        _ => false,
    })
}
