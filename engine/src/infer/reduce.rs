//! Applies the evidence to a model, and strikes out the states that its zeros then rule out.
//!
//! Every assignment of positive weight survives, with its weight. A variable that is left with one
//! state occurs in no factor, which is what makes evidence narrow a model.

use std::collections::VecDeque;

use super::model::{Factor, Network};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

pub(super) struct Reduced {
    /// Each variable's possible states, ascending. From here on a state is an index into these.
    pub states: Vec<Vec<usize>>,
    /// Every variable with several states occurs in one at least.
    pub potentials: Vec<Potential>,
    /// The logarithm of the product of the factors that have no variable left.
    pub constant: f64,
}

/// The entries of a factor that are not 0.
pub(super) struct Potential {
    pub scope: Vec<usize>,
    /// A column of states for each variable of the scope.
    pub columns: Vec<Vec<i32>>,
    /// The natural logarithms of the weights.
    pub logs: Vec<f64>,
}

pub(super) fn impossible() -> Error {
    Error::new(
        ErrorKind::Constraint,
        "the evidence is impossible: every assignment that agrees with it has weight 0",
    )
}

pub(super) fn reduce(network: &Network, evidence: &[(usize, usize)], control: &Control) -> Result<Reduced> {
    let mut possible: Vec<_> = network.variables.iter().map(|variable| vec![true; variable.size]).collect();
    for &(variable, observed) in evidence {
        if !possible[variable][observed] {
            let name = &network.variables[variable].name;
            return Err(impossible().with_hint(format!("variable `{name}` is observed in two states")));
        }
        possible[variable].fill(false);
        possible[variable][observed] = true;
    }
    propagate(network, &mut possible, control)?;

    let states = possible.iter().map(|flags| (0..flags.len()).filter(|&state| flags[state]).collect());
    let mut reduced = Reduced { states: states.collect(), potentials: Vec::new(), constant: 0.0 };
    let mut is_covered = vec![false; possible.len()];
    for factor in &network.factors {
        control.reserve(factor.weights.len() * (8 + 4 * factor.scope.len()))?;
        let potential = restrict(network, factor, &reduced.states);
        if potential.logs.is_empty() {
            return Err(impossible());
        } else if potential.scope.is_empty() {
            reduced.constant += potential.logs[0];
        } else {
            potential.scope.iter().for_each(|&variable| is_covered[variable] = true);
            reduced.potentials.push(potential);
        }
    }
    for (variable, states) in reduced.states.iter().enumerate() {
        if states.len() > 1 && !is_covered[variable] {
            let (columns, logs) = (vec![(0..states.len() as i32).collect()], vec![0.0; states.len()]);
            reduced.potentials.push(Potential { scope: vec![variable], columns, logs });
        }
    }
    Ok(reduced)
}

/// Strikes out states until each that is left has an entry of possible states in each of its factors.
fn propagate(network: &Network, possible: &mut [Vec<bool>], control: &Control) -> Result<()> {
    let mut queued: Vec<bool> = network.factors.iter().map(|factor| factor.weights.contains(&0.0)).collect();
    let mut queue: VecDeque<usize> = (0..queued.len()).filter(|&index| queued[index]).collect();
    let mut watchers = vec![Vec::new(); possible.len()];
    for &index in &queue {
        network.factors[index].scope.iter().for_each(|&variable| watchers[variable].push(index));
    }
    while let Some(index) = queue.pop_front() {
        control.check()?;
        let factor = &network.factors[index];
        let mut seen: Vec<_> =
            factor.scope.iter().map(|&variable| vec![false; possible[variable].len()]).collect();
        network.for_each_entry(factor, |states, _| {
            if factor.scope.iter().zip(states).all(|(&variable, &state)| possible[variable][state]) {
                seen.iter_mut().zip(states).for_each(|(seen, &state)| seen[state] = true);
            }
        });
        for (&variable, seen) in factor.scope.iter().zip(seen) {
            if !seen.contains(&true) {
                let name = &network.variables[variable].name;
                return Err(impossible().with_hint(format!("it leaves no state for variable `{name}`")));
            }
            if seen != possible[variable] {
                possible[variable] = seen;
                let idle = |other: &usize| !std::mem::replace(&mut queued[*other], true);
                queue.extend(watchers[variable].iter().copied().filter(idle));
            }
        }
        queued[index] = false;
    }
    Ok(())
}

fn restrict(network: &Network, factor: &Factor, states: &[Vec<usize>]) -> Potential {
    let scope: Vec<_> = factor.scope.iter().copied().filter(|&variable| states[variable].len() > 1).collect();
    let mut potential = Potential { columns: vec![Vec::new(); scope.len()], scope, logs: Vec::new() };
    let mut row = Vec::new();
    network.for_each_entry(factor, |entry, weight| {
        row.clear();
        for (&variable, state) in factor.scope.iter().zip(entry) {
            let Ok(index) = states[variable].binary_search(state) else { return };
            if states[variable].len() > 1 {
                row.push(index as i32);
            }
        }
        potential.columns.iter_mut().zip(&row).for_each(|(column, &state)| column.push(state));
        potential.logs.push(weight.ln());
    });
    potential
}
