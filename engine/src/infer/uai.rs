//! Reads the UAI competitions' model and evidence files.
//!
//! A count in the file is believed only as far as the file backs it: nothing is allocated ahead for it.

use super::model::{Factor, MAX_STATES, Network, Variable};
use super::scanner::{Scanner, Syntax};
use crate::error::{ErrorKind, Result};

const SYNTAX: Syntax = Syntax { marks: b"", line_comment: "#", c_like: false };

/// Whether the text opens as a UAI model does.
pub(super) fn is_model(text: &str) -> bool {
    let first = Scanner::new("", text, &SYNTAX).take().text;
    ["MARKOV", "BAYES"].iter().any(|kind| first.eq_ignore_ascii_case(kind))
}

pub(super) fn read_model(file: &str, text: &str) -> Result<Network> {
    let mut scanner = Scanner::new(file, text, &SYNTAX);
    let kind = scanner.take();
    if !is_model(text) {
        return Err(scanner.unexpected(kind, "`MARKOV` or `BAYES`"));
    }
    let mut network = Network { variables: read_variables(&mut scanner)?, factors: Vec::new() };
    let scopes = read_scopes(&mut scanner, network.variables.len())?;
    for (index, scope) in scopes.into_iter().enumerate() {
        let token = scanner.peek();
        let entries = scanner.count("the number of a table's entries")?;
        let cells = network.cells(&scope);
        if cells != Some(entries) {
            let cells = cells.map_or("too many".to_owned(), |cells| cells.to_string());
            let message = format!(
                "the table of factor {index} has {entries} entries, but its variables have {cells} \
                 combinations of states"
            );
            return Err(scanner.error(token, message));
        }
        let mut weights = Vec::with_capacity(entries.min(scanner.remaining()));
        for _ in 0..entries {
            let token = scanner.take();
            weights.push(scanner.weight(token)?);
        }
        network.factors.push(Factor { scope, weights });
    }
    match scanner.take() {
        end if end.text.is_empty() => Ok(network),
        extra => Err(scanner.unexpected(extra, "the end of the file after the last table")),
    }
}

/// Warns of a `BAYES` model with a row that is no distribution of its table's last variable.
pub(super) fn check_rows(file: &str, text: &str, network: &Network) -> Option<String> {
    // Entries are often rounded to two or three places.
    const TOLERANCE: f64 = 0.02;
    Some(Scanner::new(file, text, &SYNTAX).take()).filter(|kind| kind.text.eq_ignore_ascii_case("BAYES"))?;
    network.factors.iter().enumerate().find_map(|(index, factor)| {
        let rows = factor.weights.chunks(network.variables[*factor.scope.last()?].size);
        let sum = rows.map(|row| row.iter().sum::<f64>()).find(|sum| (sum - 1.0).abs() > TOLERANCE)?;
        Some(format!(
            "warning: {file}: a row of factor {index} sums to {sum:.3}, not 1, and is taken as written\n  \
             = hint: pgmpy and pyAgrum may write UAI tables in another order; export BIF from them"
        ))
    })
}

fn read_variables(scanner: &mut Scanner<'_>) -> Result<Vec<Variable>> {
    let mut variables = Vec::new();
    let mut states = 0usize;
    for index in 0..scanner.count("the number of variables")? {
        let token = scanner.peek();
        let size = scanner.count("the number of a variable's states")?;
        if size == 0 {
            return Err(scanner.error(token, format!("variable {index} has no states")));
        }
        states = states.saturating_add(size);
        if states > MAX_STATES {
            let message = format!("the variables have more than {MAX_STATES} states in all");
            return Err(scanner.error_of(ErrorKind::Limit, token, &message));
        }
        variables.push(Variable { name: index.to_string(), size, labels: Vec::new() });
    }
    Ok(variables)
}

fn read_scopes(scanner: &mut Scanner<'_>, variables: usize) -> Result<Vec<Vec<usize>>> {
    let mut scopes = Vec::new();
    let mut last_factor = vec![None; variables];
    for index in 0..scanner.count("the number of factors")? {
        let mut scope = Vec::new();
        for _ in 0..scanner.count("the number of a factor's variables")? {
            let token = scanner.peek();
            let variable = read_variable(scanner, variables)?;
            if last_factor[variable].replace(index) == Some(index) {
                return Err(scanner.error(token, format!("factor {index} names variable {variable} twice")));
            }
            scope.push(variable);
        }
        scopes.push(scope);
    }
    Ok(scopes)
}

fn read_variable(scanner: &mut Scanner<'_>, variables: usize) -> Result<usize> {
    let token = scanner.peek();
    let variable = scanner.count("a variable's number")?;
    if variable >= variables {
        let message = format!("there is no variable {variable}: the model has {variables}, numbered from 0");
        return Err(scanner.error(token, message));
    }
    Ok(variable)
}

/// Reads a count and as many pairs of a variable and its state. Files from before 2014 open with the
/// number of samples as well, which shows in their even number of tokens.
pub(super) fn read_evidence(file: &str, text: &str, network: &Network) -> Result<Vec<(usize, usize)>> {
    let mut scanner = Scanner::new(file, text, &SYNTAX);
    let mut ahead = scanner;
    let tokens = std::iter::from_fn(|| Some(ahead.take()).filter(|token| !token.text.is_empty())).count();
    let mut observations = Vec::new();
    if tokens == 0 {
        return Ok(observations);
    }
    if tokens % 2 == 0 {
        scanner.eat("1");
    }
    for _ in 0..scanner.count("the number of observed variables")? {
        let index = read_variable(&mut scanner, network.variables.len())?;
        let (token, variable) = (scanner.peek(), &network.variables[index]);
        let state = scanner.count("a state's number")?;
        if state >= variable.size {
            return Err(scanner.error(token, variable.lacks(token.text)));
        }
        observations.push((index, state));
    }
    match scanner.take() {
        end if end.text.is_empty() => Ok(observations),
        extra => Err(scanner.unexpected(extra, "the end of the file after the last observation").with_hint(
            "an evidence file holds one sample: a count, then that many variables, each with its state",
        )),
    }
}
