//! The definitions of `_` predicates, which the REPL keeps from entry to entry.
//!
//! To the library such a predicate lasts for one transaction. So what is kept is text, which is added to
//! each entry that reads the predicate without defining it, and nothing is stored or maintained.

use std::collections::{HashMap, HashSet};

use crate::statements::{Role, Statement, statements};

#[derive(Default)]
pub struct Scratch {
    definitions: HashMap<String, Vec<Numbered>>,
    /// The predicates that the open transaction has already.
    in_transaction: HashSet<String>,
    count: usize,
}

/// A statement with its place among all that were entered.
type Numbered = (usize, Statement);

/// An entry with the definitions that it needs.
pub struct Completed {
    pub text: String,
    own: Vec<Statement>,
    borrowed: HashSet<String>,
}

impl Scratch {
    pub fn complete(&self, entry: String) -> Completed {
        self.complete_beside(entry, &self.in_transaction)
    }

    /// For a program that runs on a snapshot, which has no `_` predicates.
    pub fn complete_apart(&self, entry: String) -> String {
        self.complete_beside(entry, &HashSet::new()).text
    }

    fn complete_beside(&self, entry: String, present: &HashSet<String>) -> Completed {
        let may_name_one =
            entry.as_bytes().windows(2).any(|pair| pair[0] == b'_' && !b"([{,)] ".contains(&pair[1]));
        let own = if may_name_one && juggledb::is_complete(&entry) { statements(&entry) } else { Vec::new() };
        let defined: HashSet<&str> =
            own.iter().filter(|each| defines(each)).map(|each| &*each.subject).collect();
        let (mut borrowed, mut added) = (HashSet::new(), Vec::<&Numbered>::new());
        let mut wanted: Vec<&str> = own.iter().flat_map(Statement::predicates).collect();
        while let Some(name) = wanted.pop() {
            let is_present = defined.contains(name) || present.contains(name);
            if let Some(definition) = self.definitions.get(name).filter(|_| !is_present)
                && borrowed.insert(name.to_owned())
            {
                wanted.extend(definition.iter().flat_map(|(_, statement)| statement.predicates()));
                added.extend(definition);
            }
        }
        added.sort_by_key(|(number, _)| number);
        // Updates run in order, so they go first. The rest goes last, which keeps the entry's line numbers.
        let lines = |are_updates: bool| -> String {
            let chosen =
                added.iter().filter(|(_, statement)| (statement.role == Role::Update) == are_updates);
            chosen.map(|(_, statement)| format!("{}\n", statement.text.trim())).collect()
        };
        let text = if added.is_empty() { entry } else { format!("{}{entry}\n{}", lines(true), lines(false)) };
        Completed { text, own, borrowed }
    }

    /// Keeps the definitions of an entry that has run.
    pub fn keep(&mut self, entry: Completed, is_in_transaction: bool) {
        let own: Vec<Statement> = entry
            .own
            .into_iter()
            .filter(|each| each.is_transient() && each.role != Role::Constraint)
            .collect();
        for statement in
            own.iter().filter(|each| defines(each) && !self.in_transaction.contains(&each.subject))
        {
            self.definitions.remove(&statement.subject);
        }
        if is_in_transaction {
            self.in_transaction.extend(own.iter().map(|each| each.subject.clone()).chain(entry.borrowed));
        }
        for statement in own {
            self.count += 1;
            self.definitions.entry(statement.subject.clone()).or_default().push((self.count, statement));
        }
    }

    pub fn end_transaction(&mut self) {
        self.in_transaction.clear();
    }
}

/// An update adds to a definition, where these take its place.
fn defines(statement: &Statement) -> bool {
    matches!(statement.role, Role::Clause | Role::Declaration | Role::Import)
}
