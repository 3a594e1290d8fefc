//! The language through its public calls.

mod errors;
mod fuzz;
mod host;
mod limits;
mod meaning;
mod strata;
mod twins;

use juggledb_lang::ir::{Rule, Stratum};
use juggledb_lang::{Checked, Diagnostic, Statement, check_text, stratify};

/// Predicates for the programs under test to read.
const DATA: &str = r#"n(1). e(1, 2). r(0.5). s("a"). f[1] = 2. w[1, 2] = 0.5. z[] = complex:make[1, 2]."#;

fn strata_of(checked: &Checked) -> Result<Vec<Stratum>, Diagnostic> {
    stratify(checked.programs[0].rules.iter().map(|definition| definition.rule.clone()).collect())
}

/// Checks and stratifies a program, which has [`DATA`] on its first line.
fn with_data(text: &str) -> Result<Checked, Diagnostic> {
    let checked = check_text(&format!("{DATA}\n{text}"), &[])?;
    strata_of(&checked).map(|_| checked)
}

/// The rules and then the queries.
fn rules_of(checked: &Checked) -> Vec<&Rule> {
    let program = &checked.programs[0];
    let queries = program.statements.iter().filter_map(|statement| match statement {
        Statement::Query(query) => Some(&query.rule),
        _ => None,
    });
    program.rules.iter().map(|definition| &definition.rule).chain(queries).collect()
}
