//! Prints a task as a program, whose queries give the numbers that running the task gives.

use std::fmt::{self, Display, Formatter};

use juggledb_lang::ir::Const;
use juggledb_lang::print;
use rustc_hash::FxHashSet;

use super::model::Network;
use super::program::{Definition, Id, Predicate, Program, Results};
use super::reduce::Potential;

pub(super) fn text(network: &Network, program: &Program) -> String {
    fmt::from_fn(|f| write_program(f, network, program)).to_string()
}

fn write_program(f: &mut Formatter<'_>, network: &Network, program: &Program) -> fmt::Result {
    writeln!(f, "// Values are natural logarithms of weights, and a weight of 0 has no row.")?;
    writeln!(f, "// xN ranges over the states of variable N that the evidence leaves possible.")?;
    writeln!(f, "// The width of the elimination order is {}.\n", program.width)?;
    let functions = program.predicates.iter().filter(|predicate| predicate.is_function());
    let functions: FxHashSet<&str> = functions.map(|predicate| &*predicate.name).collect();
    for predicate in &program.predicates {
        if let Definition::Facts(potential) = &predicate.definition {
            write_facts(f, predicate, potential)?;
        }
        if let Some(rule) = program.rule(predicate) {
            writeln!(f, "{}", print::rule(&rule, &|name| functions.contains(name)))?;
        }
    }
    writeln!(f, "\n_(log10) <- log10 = weight[] / {}.", Const::Float(std::f64::consts::LN_10))?;

    let (declaration, query) = match program.results {
        Results::None => return Ok(()),
        Results::Marginals(_) => (
            "marginal[variable, state] = p -> string(variable), string(state), float(p).",
            "?- marginal[variable, state] = p.",
        ),
        Results::Assignment(_) => (
            "assignment[variable] = state -> string(variable), string(state).",
            "?- assignment[variable] = state.",
        ),
    };
    writeln!(f, "\nlabel[variable, x] = state -> int(variable), int(x), string(state).\n{declaration}")?;
    for &(variable, id) in program.results.variables() {
        write_result(f, network, program, variable, id)?;
    }
    writeln!(f, "\n{query}")
}

fn write_facts(f: &mut Formatter<'_>, predicate: &Predicate, potential: &Potential) -> fmt::Result {
    let name = &predicate.name;
    let keys: Vec<_> = predicate.scope.iter().map(|variable| format!("x{variable}")).collect();
    let types: String = keys.iter().map(|key| format!("int({key}), ")).collect();
    writeln!(f, "{name}[{}] = w -> {types}float(w).", keys.join(", "))?;
    for (row, &log) in potential.logs.iter().enumerate() {
        let states: Vec<_> = potential.columns.iter().map(|column| column[row].to_string()).collect();
        writeln!(f, "{name}[{}] = {}.", states.join(", "), Const::Float(log))?;
    }
    Ok(())
}

/// Writes what puts one variable's result under the names that the model has for it and its states.
fn write_result(
    f: &mut Formatter<'_>,
    network: &Network,
    program: &Program,
    index: usize,
    result: Option<Id>,
) -> fmt::Result {
    let (variable, possible) = (&network.variables[index], &program.states[index]);
    let name = quoted(&variable.name);
    for (x, &state) in possible.iter().enumerate() {
        writeln!(f, "label[{index}, {x}] = {}.", quoted(&variable.label(state)))?;
    }
    let result = result.map(|id| &program.predicates[id].name);
    if let Results::Assignment(_) = program.results {
        return match result {
            Some(best) => writeln!(f, "assignment[{name}] = label[{index}, x] <- {best}(x)."),
            None => writeln!(f, "assignment[{name}] = label[{index}, 0]."),
        };
    }
    for state in (0..variable.size).filter(|state| possible.binary_search(state).is_err()) {
        writeln!(f, "marginal[{name}, {}] = 0.0.", quoted(&variable.label(state)))?;
    }
    let p = result
        .map_or("1.0".to_owned(), |belief| format!("(float:min[float:exp[{belief}[x]], 1.0] orelse 0.0)"));
    writeln!(f, "marginal[{name}, state] = {p} <- label[{index}, x] = state.")
}

fn quoted(text: &str) -> impl Display + use<> {
    Const::String(text.into())
}
