//! Random lives of a database: rules are installed, and then data and rules change under them.

use super::body::Body;
use super::{Generator, Pred, Settings, Table};
use crate::commas;
use crate::script::{Part, Script};

/// A script of about `length` changes, each followed by a look at every derived predicate.
pub fn history(settings: Settings, seed: u64, length: usize) -> Script {
    let mut generator = Generator::new(settings, seed);
    let mut life = Life { parts: Vec::new(), tables: Vec::new(), rules: Vec::new() };
    let case = generator.case();
    let schema: String =
        generator.stored.iter().map(|pred| generator.empty_table(pred).declaration() + "\n").collect();
    let inserts =
        case.tables.iter().flat_map(|table| table.rows.iter().map(|row| format!("+{}. ", table.fact(row))));
    life.add("data", schema + &inserts.collect::<String>());
    life.tables = case.tables;
    life.rules = case.rules;
    life.add("rules", life.rules.join("\n"));
    for _ in 0..length {
        let looks: Vec<String> =
            generator.derived.clone().iter().map(|pred| generator.query_of(pred, 0.0)).collect();
        life.add("look", looks.join("\n"));
        match generator.rng.u8(..20) {
            0 => life.edit_rules(&mut generator),
            1 => life.add("checks", generator.constraint()),
            2 => life.add("change", generator.derived_fact()),
            _ => life.change(&mut generator, &[looks, case.queries.clone()].concat()),
        }
    }
    let looks = generator.derived.clone().into_iter().map(|pred| generator.query_of(&pred, 0.0));
    life.add("look", looks.chain(case.queries).collect::<Vec<_>>().join("\n"));
    Script { parts: life.parts }
}

struct Life {
    parts: Vec<Part>,
    /// The stored predicates that the first rules read, with all the rows that were ever put in.
    tables: Vec<Table>,
    rules: Vec<String>,
}

impl Life {
    fn add(&mut self, name: &str, text: String) {
        self.parts.push(Part { name: format!("{name}.logic"), text: text + "\n" });
    }

    /// Runs the block of rules again with one rule less, or with new ones.
    fn edit_rules(&mut self, generator: &mut Generator) {
        let index = generator.rng.usize(..self.rules.len());
        let head = |rule: &str| rule.split(['(', '[']).next().map(String::from);
        // A predicate's first rule settles its types, so that one stays.
        let has_earlier = self.rules[..index].iter().any(|rule| head(rule) == head(&self.rules[index]));
        if has_earlier && generator.chance(0.7) {
            self.rules.remove(index);
        } else {
            generator.any_rule(false);
            self.rules.append(&mut generator.rules);
        }
        self.add("rules", self.rules.join("\n"));
    }

    fn change(&mut self, generator: &mut Generator, queries: &[String]) {
        let mut statements = Vec::new();
        let large = generator.settings.rows / 3;
        for _ in 0..generator.pick(&[1, 1, 1, 2, 2, 3, 5, large]) {
            let Some(index) = generator.rng.choice(0..self.tables.len()) else { break };
            statements.push(generator.update(&mut self.tables[index], statements.len() < 5));
            if statements.len() < 5 && generator.chance(0.08) {
                statements.extend(generator.try_pick(queries));
            }
        }
        self.add("change", statements.join("\n"));
    }
}

impl Generator {
    fn update(&mut self, table: &mut Table, may_read: bool) -> String {
        let pred: Pred =
            self.stored.iter().find(|pred| pred.name == table.name).expect("it is stored").clone();
        let add = if pred.is_function && self.chance(0.97) { '^' } else { '+' };
        let old = self.try_pick(&table.rows).unwrap_or_else(|| self.row(&pred, false));
        let mut args: Vec<String> = old.iter().map(ToString::to_string).collect();
        match self.rng.u8(..20) {
            0..7 => {
                let row = self.row(&pred, false);
                table.rows.push(row.clone());
                format!("{add}{}.", table.fact(&row))
            }
            7..9 => format!("{add}{}.", table.fact(&old)),
            9..12 if pred.is_function => {
                args[old.len() - 1] = "_".into();
                format!("-{}.", pred.written(&args))
            }
            12 if may_read && pred.is_plain() => {
                let mut body = Body::default();
                let vars: Vec<String> =
                    pred.sorts.iter().map(|&sort| self.variable(&mut body, sort)).collect();
                body.literals.push(pred.written(&vars));
                self.test(&mut body, 1);
                let moved = self.args_from(&pred.sorts, &body);
                let moved =
                    (!pred.is_function && self.rng.bool()).then(|| format!("+{}", pred.written(&moved)));
                format!(
                    "{} <- {}.",
                    commas(moved.into_iter().chain([format!("-{}", pred.written(&vars))])),
                    body.text()
                )
            }
            13 if may_read && pred.is_plain() && !self.is_large() => {
                let body = self.body(false);
                format!("{}{}", self.pick(&[add, '-']), self.rule_for(&pred, &body))
            }
            _ => format!("-{}.", table.fact(&old)),
        }
    }

    /// An insert into a derived relation, which then holds a stored fact too, or the delete of one.
    fn derived_fact(&mut self) -> String {
        let relations: Vec<Pred> =
            self.derived.iter().filter(|pred| !pred.is_function && pred.is_plain()).cloned().collect();
        let pred = self.try_pick(&relations).unwrap_or_else(|| self.stored[0].clone());
        format!("{}{}", self.pick(&['+', '+', '-']), self.rule_for(&pred, &Body::default()))
    }

    /// A constraint, or none, to replace the one before.
    fn constraint(&mut self) -> String {
        if self.chance(0.2) {
            return String::new();
        }
        let mut body = self.body(false);
        let left = body.text();
        body.literals.clear();
        self.test(&mut body, 1);
        format!("{left} -> {}.", body.text())
    }
}
