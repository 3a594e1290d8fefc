//! Predicate transfer: the tests on small tables are passed sideways to the scan of a large one.
//!
//! In a star or a snowflake, each row of the large table leads by its foreign keys through the small tables to
//! their tests, and most rows fail one. The keys that pass are found once, as a filter that the scan consults
//! first. The rule keeps all its literals, so a filter only has to be implied by them.

use juggledb_lang::ir::{Atom, Literal, Rule, Term, Type, Var};

use super::cost::STEP_OVERHEAD;
use super::literals::Sizer;
use super::selectivity::SELECTIVE;
use super::statistics::Catalog;
use crate::faq::binding::is_within;
use crate::faq::rewrite::Draft;

/// A filter may read this share of the rows of the scan that it serves. A row costs it about what a row that it
/// turns away saves, so it is repaid several times over.
const BUDGET: f64 = 0.125;

/// The filters that are worth making for a rule's scans.
pub(super) fn filters(rule: &Rule, catalog: &Catalog) -> Vec<Draft> {
    let source = |atom: &Atom| catalog.source(&atom.pred, atom.args.len());
    let sizer = Sizer::new(rule, catalog);
    let mut scans: Vec<&Atom> =
        rule.atoms().filter(|atom| source(atom).rows * BUDGET > STEP_OVERHEAD).collect();
    scans.sort_by(|a, b| source(b).rows.total_cmp(&source(a).rows));
    let mut filters: Vec<Draft> = Vec::new();
    for scan in scans {
        let is_scan = |literal: &Literal| matches!(literal, Literal::Atom(atom) if atom == scan);
        if filters.iter().any(|filter| filter.body.iter().any(is_scan)) {
            continue;
        }
        let share = |side: &[Literal], key: Var, column: usize| {
            sizer.groups(side, &[key]).0.rows / source(scan).columns[column].distinct
        };
        // The join itself seeks by the first column, and then reads only a part of the table.
        let read = match scan.args[0] {
            Term::Var(key) => {
                let mut side = side(rule, scan, key, |atom| &atom.args);
                if !matches!(side.first(), Some(Literal::Atom(_))) {
                    side.push(Literal::Atom(scan.clone()));
                }
                share(&side, key, 0).min(1.0)
            }
            _ => 1.0 / source(scan).columns[0].distinct,
        };
        for (column, key) in scan.args.iter().enumerate().skip(1) {
            let Some(key) = key.var().filter(|&key| rule.ty(key) != Type::Complex) else { continue };
            let side = side(rule, scan, key, |atom| &atom.args[..atom.args.len().min(1)]);
            let atoms = || {
                side.iter()
                    .filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
            };
            let tests = side.len() > 1 || atoms().any(|atom| atom.args.iter().any(|arg| arg.var().is_none()));
            let cost = || atoms().map(|atom| source(atom).rows).sum::<f64>().max(sizer.work(&side) / 4.0);
            if atoms().next().is_some()
                && tests
                && filters.iter().all(|filter| filter.keys != [key])
                && cost() + STEP_OVERHEAD < source(scan).rows * read * BUDGET
                && share(&side, key, column) <= SELECTIVE
            {
                filters.push(Draft::new(vec![key], Vec::new(), side));
            }
        }
    }
    filters
}

/// The atoms that `key` leads to by their `links`, short of the scan's other variables, and the tests on them.
fn side(rule: &Rule, scan: &Atom, key: Var, links: fn(&Atom) -> &[Term]) -> Vec<Literal> {
    let is_apart = |atom: &&Atom| atom.vars().all(|var| var == key || scan.vars().all(|own| own != var));
    let mut waiting: Vec<&Atom> = rule.atoms().filter(|&atom| atom != scan).filter(is_apart).collect();
    let (mut side, mut vars) = (Vec::new(), vec![key]);
    while let Some(at) = waiting
        .iter()
        .position(|atom| links(atom).iter().any(|term| term.var().is_some_and(|var| vars.contains(&var))))
    {
        let atom = waiting.remove(at);
        vars.extend(atom.vars());
        side.push(Literal::Atom(atom.clone()));
    }
    vars.sort_unstable();
    side.extend(implied(&rule.body, &vars));
    side
}

/// The tests on `vars` alone that follow from a conjunction. `(a = 1, x = 2 ; a = 3, x = 4)` implies
/// `(a = 1 ; a = 3)`.
fn implied(conjunction: &[Literal], vars: &[Var]) -> Vec<Literal> {
    let part = |literal: &Literal| match literal {
        Literal::Compare(..) => is_within(&literal.vars(), vars).then(|| literal.clone()),
        Literal::Or(branches) => {
            let branches: Vec<_> = branches.iter().map(|branch| implied(branch, vars)).collect();
            branches.iter().all(|branch| !branch.is_empty()).then_some(Literal::Or(branches))
        }
        Literal::Atom(_) | Literal::Not(_) | Literal::Range { .. } => None,
    };
    conjunction.iter().filter_map(part).collect()
}
