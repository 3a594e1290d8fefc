//! Exact inference in discrete graphical models, read from UAI or BIF files.
//!
//! A model becomes functions and rules, which run as any others do: see [`Model::program`].
//!
//! ```
//! use juggledb::Options;
//! use juggledb::infer::{Model, Task};
//!
//! let mut model = Model::parse(
//!     "variable rain { type discrete [ 2 ] { yes, no }; }
//!      variable grass { type discrete [ 2 ] { wet, dry }; }
//!      probability ( rain ) { table 0.2, 0.8; }
//!      probability ( grass | rain ) { (yes) 0.9, 0.1; (no) 0.15, 0.85; }",
//! )?;
//! model.observe("grass", "wet")?;
//! let inference = model.infer(&Task::Marginals, &Options::new())?;
//! let (state, probability) = &inference.marginals()[0].states[0];
//! assert!(state == "yes" && (probability - 0.6).abs() < 1e-12);
//! # Ok::<(), juggledb::Error>(())
//! ```

mod bif;
mod emit;
mod memory;
mod messages;
mod model;
mod program;
mod reduce;
mod run;
mod scanner;
#[cfg(test)]
mod tests;
mod uai;

use std::io::Read;
use std::path::Path;

use crate::Options;
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use messages::Goal;
use model::Network;
use program::Program;
pub use run::{Inference, Marginal};

/// A Bayesian network or Markov random field, with what has been observed of it.
///
/// The variables and states of a UAI model are named by their numbers.
#[derive(Clone, Debug)]
pub struct Model {
    network: Network,
    /// Pairs of a variable and its state. They may contradict each other.
    evidence: Vec<(usize, usize)>,
    warnings: Vec<String>,
}

/// What to compute of a model.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// The total weight of the assignments that agree with the evidence.
    Probability,
    /// Each variable's distribution, given the evidence.
    Marginals,
    /// A heaviest assignment of all the variables.
    Map,
    /// A heaviest assignment of the named variables, with the others summed out.
    MarginalMap(Vec<String>),
}

impl Model {
    /// Reads a UAI or BIF file, which may be gzipped.
    pub fn read(path: impl AsRef<Path>) -> Result<Model> {
        let name = path.as_ref().display().to_string();
        Model::parse_named(&name, &read_text(path.as_ref())?)
    }

    /// Reads the text of a UAI or BIF file.
    pub fn parse(text: &str) -> Result<Model> {
        Model::parse_named("<model>", text)
    }

    fn parse_named(name: &str, text: &str) -> Result<Model> {
        let is_uai = uai::is_model(text) || name.trim_end_matches(".gz").ends_with(".uai");
        let network = if is_uai { uai::read_model(name, text) } else { bif::read_model(name, text) }?;
        let warnings = uai::check_rows(name, text, &network).into_iter().collect();
        Ok(Model { network, evidence: Vec::new(), warnings })
    }

    /// What suggests that the file does not mean what its writer did, each from `warning: ` on.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Adds the observations of a UAI evidence file, which numbers variables and states from 0.
    pub fn read_evidence(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let name = path.as_ref().display().to_string();
        self.evidence.extend(uai::read_evidence(&name, &read_text(path.as_ref())?, &self.network)?);
        Ok(())
    }

    /// Adds the observation that a variable is in a state.
    pub fn observe(&mut self, variable: &str, state: &str) -> Result<()> {
        let index = self.find(variable)?;
        let variable = &self.network.variables[index];
        let state =
            variable.state(state).ok_or_else(|| Error::new(ErrorKind::Import, variable.lacks(state)))?;
        self.evidence.push((index, state));
        Ok(())
    }

    /// Carries out a task.
    ///
    /// Evidence of weight 0 is an [`ErrorKind::Constraint`]. A model that is too wide for the memory
    /// limit or, without one, for the machine is an [`ErrorKind::Limit`].
    pub fn infer(&self, task: &Task, options: &Options) -> Result<Inference> {
        let room = options.start().control.max_memory().into_iter().chain(memory::available()).min();
        let call = room.into_iter().fold(options.clone(), Options::max_memory).start();
        run::run(&self.network, &self.compile(task, &call.control)?, call.context(&Default::default()))
    }

    /// The functions and rules that [`Model::infer`] runs, as a program with queries for the results.
    pub fn program(&self, task: &Task, options: &Options) -> Result<String> {
        Ok(emit::text(&self.network, &self.compile(task, &options.start().control)?))
    }

    fn compile(&self, task: &Task, control: &Control) -> Result<Program> {
        let variables = self.network.variables.len();
        let goal = match task {
            Task::Probability => Goal::Weight,
            Task::Marginals => Goal::Marginals,
            Task::Map => Goal::Best(vec![true; variables]),
            Task::MarginalMap(names) => {
                let mut chosen = vec![false; variables];
                for name in names {
                    chosen[self.find(name)?] = true;
                }
                Goal::Best(chosen)
            }
        };
        messages::program(reduce::reduce(&self.network, &self.evidence, control)?, &goal, control)
    }

    fn find(&self, name: &str) -> Result<usize> {
        let variables = &self.network.variables;
        variables.iter().position(|variable| variable.name == name).ok_or_else(|| {
            let error = Error::new(ErrorKind::Import, format!("the model has no variable `{name}`"));
            match variables.iter().find(|variable| variable.name.eq_ignore_ascii_case(name)) {
                Some(similar) => error.with_hint(format!("did you mean `{}`?", similar.name)),
                None => error,
            }
        })
    }
}

fn read_text(path: &Path) -> Result<String> {
    let name = path.display();
    let mut bytes = std::fs::read(path)
        .map_err(|error| Error::new(ErrorKind::Io, format!("cannot read {name}: {error}")))?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let packed = std::mem::take(&mut bytes);
        flate2::read::MultiGzDecoder::new(&packed[..])
            .read_to_end(&mut bytes)
            .map_err(|error| Error::new(ErrorKind::Import, format!("cannot unpack {name}: {error}")))?;
    }
    // Old models have names in Latin-1. `decode` goes by a byte-order mark where there is one.
    Ok(String::from_utf8(bytes)
        .unwrap_or_else(|error| encoding_rs::WINDOWS_1252.decode(error.as_bytes()).0.into_owned()))
}
