//! The outline of a program's statements: which predicate each one is about, and what it does to it.

use crate::tokens::{Kind, tokens};

const TYPES: [&str; 8] = ["int", "float", "string", "boolean", "complex", "date", "datetime", "decimal"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A fact, or a rule.
    Clause,
    Declaration,
    Import,
    Update,
    Constraint,
    /// A query, an export, or nothing that is known here.
    Other,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub role: Role,
    /// The predicate that it defines or changes.
    pub subject: String,
    pub text: String,
}

impl Statement {
    /// Whether it is about a predicate that lasts for one transaction.
    pub fn is_transient(&self) -> bool {
        self.subject.starts_with('_')
    }

    /// Its tokens without spaces and comments.
    pub fn words(&self) -> Vec<&str> {
        tokens(&self.text).filter(is_word).map(|(_, token)| token).collect()
    }

    /// The names that stand in it as predicates.
    pub fn predicates(&self) -> Vec<&str> {
        let words = self.words();
        let is_predicate = |&at: &usize| {
            matches!(words.get(at + 1), Some(&("(" | "[" | "{")))
                || at == 1 && matches!(words[0], "export" | "?-")
        };
        // A column's name may be joined to what follows it, as in `{pay:_top[]}`.
        let readings = |at: usize| [Some(words[at]), words[at].split_once(':').map(|(_, rest)| rest)];
        (0..words.len()).filter(is_predicate).flat_map(readings).flatten().collect()
    }
}

type Token<'t> = (Kind, &'t str);

/// The finished statements of a text. A rule with several heads gives one for each.
pub fn statements(text: &str) -> Vec<Statement> {
    let all: Vec<Token> = tokens(text).collect();
    let finished = all
        .split_inclusive(|(_, token)| *token == ".")
        .filter(|tokens| tokens.ends_with(&[(Kind::Other, ".")]));
    finished.flat_map(|tokens| outline(&tokens[tokens.iter().position(is_word).unwrap_or(0)..])).collect()
}

fn outline(tokens: &[Token]) -> Vec<Statement> {
    let joined = |tokens: &[Token]| tokens.iter().map(|(_, token)| *token).collect::<String>();
    let whole = |role, subject: &str| vec![Statement { role, subject: subject.into(), text: joined(tokens) }];
    let words: Vec<Token> = tokens.iter().copied().filter(is_word).collect();
    let outermost = outermost(tokens);
    let arrow = outermost.iter().copied().find(|&at| tokens[at].0 == Kind::Arrow).unwrap_or(tokens.len() - 1);
    match (&words[..], tokens[arrow].1) {
        ([(_, "import"), (Kind::Name, subject), ..], _) => return whole(Role::Import, subject),
        ([(_, "export" | "include" | "type"), (Kind::Name | Kind::String { .. }, _), ..], _) | (_, "?-") => {
            return whole(Role::Other, "");
        }
        ([(_, subject), ..], "->") => {
            let mut right = outermost.iter().filter(|&&at| at > arrow).map(|&at| tokens[at]).filter(is_word);
            let has_only_types =
                right.all(|(_, word)| TYPES.contains(&word) || matches!(word, "," | "?" | "."));
            return whole(if has_only_types { Role::Declaration } else { Role::Constraint }, subject);
        }
        _ => {}
    }
    let commas = outermost.iter().copied().filter(|&at| at < arrow && tokens[at].1 == ",");
    let mut start = 0;
    let head_up_to = |end: usize| {
        let head = &tokens[std::mem::replace(&mut start, end + 1)..end];
        let mut words = head.iter().copied().filter(is_word).map(|(_, word)| word);
        let (role, subject) = match words.next().unwrap_or_default() {
            "+" | "-" | "^" => (Role::Update, words.next().unwrap_or_default()),
            "_" => (Role::Other, ""),
            subject => (Role::Clause, subject),
        };
        Statement { role, subject: subject.into(), text: joined(head) + &joined(&tokens[arrow..]) }
    };
    commas.chain([arrow]).map(head_up_to).collect()
}

/// The places of the tokens that are neither brackets nor inside any.
fn outermost(tokens: &[Token]) -> Vec<usize> {
    let mut depth = 0_usize;
    let is_outside = |&at: &usize| {
        let before = depth;
        match tokens[at].1 {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        before == 0 && depth == 0
    };
    (0..tokens.len()).filter(is_outside).collect()
}

fn is_word((kind, token): &Token) -> bool {
    *kind != Kind::Comment && !token.trim().is_empty()
}

#[cfg(test)]
mod tests {
    use super::Role::*;
    use super::*;

    #[test]
    fn each_statement_has_a_role_and_a_subject() {
        let text = r#"_p(x) -> int?(x). _p(x) -> x > 1. /* q(1). */ import _t from "a.csv". _p(1.5).
                      -_p(x) <- _t(x). _(x) <- _p(x). ?- _p. export _p to "b". import(1). p("#;
        let found: Vec<_> = statements(text).into_iter().map(|each| (each.role, each.subject)).collect();
        let wanted = [
            (Declaration, "_p"),
            (Constraint, "_p"),
            (Import, "_t"),
            (Clause, "_p"),
            (Update, "_p"),
            (Other, ""),
            (Other, ""),
            (Other, ""),
            (Clause, "import"),
        ];
        assert_eq!(found, wanted.map(|(role, subject)| (role, subject.to_owned())));
    }

    #[test]
    fn each_head_gets_the_body() {
        let found: Vec<_> =
            statements("a(x, y), b[x] = y <- c(x, y), d(x).").into_iter().map(|each| each.text).collect();
        assert_eq!(found, ["a(x, y)<- c(x, y), d(x).", " b[x] = y <- c(x, y), d(x)."]);
    }
}
