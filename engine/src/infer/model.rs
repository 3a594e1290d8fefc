//! A discrete graphical model, as the readers give it.
//!
//! Invariant: every variable has a state, a factor names no variable twice, and it has one finite,
//! non-negative weight for each combination of its variables' states.

/// The most states that the variables of a model may have in all. Each is a row of the marginals.
pub(super) const MAX_STATES: usize = 1 << 24;

#[derive(Clone, Debug, Default)]
pub(super) struct Network {
    pub variables: Vec<Variable>,
    pub factors: Vec<Factor>,
}

#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub name: String,
    pub size: usize,
    /// Empty where the states go by their numbers.
    pub labels: Vec<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Factor {
    /// Indices into [`Network::variables`].
    pub scope: Vec<usize>,
    /// The last variable changes fastest.
    pub weights: Vec<f64>,
}

impl Variable {
    pub fn label(&self, state: usize) -> String {
        self.labels.get(state).cloned().unwrap_or_else(|| state.to_string())
    }

    pub fn state(&self, label: &str) -> Option<usize> {
        if self.labels.is_empty() {
            label.parse().ok().filter(|&state| state < self.size)
        } else {
            self.labels.iter().position(|known| known == label)
        }
    }

    /// Says that `label` is none of its states, and which are.
    pub fn lacks(&self, label: &str) -> String {
        const SHOWN: usize = 12;
        let states = match self.labels.len() {
            0 => format!("0 to {}", self.size - 1),
            1..=SHOWN => self.labels.join(", "),
            _ => format!("{}, ...", self.labels[..SHOWN].join(", ")),
        };
        format!("variable `{}` has no state `{label}`; its states are {states}", self.name)
    }
}

impl Network {
    /// The number of combinations of these variables' states, unless it overflows.
    pub fn cells(&self, scope: &[usize]) -> Option<usize> {
        scope.iter().try_fold(1usize, |cells, &variable| cells.checked_mul(self.variables[variable].size))
    }

    /// Visits the states and the weight of each of a factor's entries that is not 0.
    pub fn for_each_entry(&self, factor: &Factor, mut visit: impl FnMut(&[usize], f64)) {
        let mut states = vec![0; factor.scope.len()];
        for &weight in &factor.weights {
            if weight > 0.0 {
                visit(&states, weight);
            }
            self.advance(&factor.scope, &mut states);
        }
    }

    /// Moves to the next combination of states, and from the last to the first.
    pub fn advance(&self, scope: &[usize], states: &mut [usize]) {
        for (state, &variable) in states.iter_mut().zip(scope).rev() {
            *state += 1;
            if *state < self.variables[variable].size {
                return;
            }
            *state = 0;
        }
    }
}
