//! Words for syntax errors: what was expected, and which habit from another language may be the cause.

use lalrpop_util::ParseError;

use super::token::{Located, Token};
use crate::diagnostic::is_hidden;
use crate::fault::Fault;
use crate::ir::{Cmp, Span};

const COMMENTS: &str = "a comment starts with `//`, or stands between `/*` and `*/`";
const NEGATION: &str = "negation is `!`: `!edge(x, y)`";
const CONNECTIVES: &str = "\"and\" is `,` and \"or\" is `;`";
const AGGREGATES: &str = "an aggregate opens the body, as in `n[x] = c <- agg<<c = count()>> edge(x, _).`, \
    or has one of its own, as in `count(where edge(x, _))`";
const COUNT_ALL: &str = "`count(*)` is `count()`, as in `_(n) <- agg<<n = count()>> edge(_, _).`";
const GROUP_BY: &str =
    "the head's other arguments are the groups, as in `_(dept, n) <- agg<<n = count()>> emp{dept}.`";
const IF: &str =
    "a choice is `if x > 0 then a else b`, with both sides; inside another expression it needs brackets";
const DECLARATIONS: &str = "a predicate is declared as `edge(x, y) -> int(x), int(y).`";

/// For a character that starts no token.
pub(super) fn stray_character(text: &str, span: Span) -> Fault {
    let c = text[span.range()].chars().next().unwrap_or_default();
    // Only so far back, or a long line of such characters would cost its length for each.
    let before =
        &text[text.floor_char_boundary((span.start as usize).saturating_sub(500))..span.start as usize];
    let line = before.rsplit('\n').next().unwrap_or("").trim_start();
    let shown =
        if is_hidden(c) || c.is_whitespace() { format!("U+{:04X}", c as u32) } else { format!("`{c}`") };
    let fault = Fault::syntax(span, format!("unexpected character {shown}"));
    let hint = match c {
        _ if line.starts_with('%') || line.starts_with("--") => COMMENTS,
        _ if opens_sql(line) => SQL,
        '“' | '”' | '„' | '‘' | '’' | '«' | '»' => {
            "this is a typographic quote; a string stands between plain `\"`"
        }
        '\'' | '`' => "a string stands between double quotes: `\"text\"`",
        '\u{a0}' | '\u{202f}' | '\u{2007}' => "this is a no-break space; replace it with a plain one",
        '\0' | '\u{fffd}' => "the text may be in another encoding; save it as UTF-8",
        _ if c.is_whitespace() || is_hidden(c) => {
            "it is invisible; delete it, or replace it with a plain space"
        }
        '−' | '–' | '—' => "this is a typographic dash; write a plain `-`",
        '←' | '⟵' => "write `<-`",
        '→' | '⟶' => "write `->`",
        '≤' | '≥' | '≠' => "the comparisons are `=`, `!=`, `<`, `<=`, `>` and `>=`",
        '×' | '·' | '∗' => "write `*`",
        '≪' | '≫' => "write `<<` and `>>`",
        '\\' if text[span.end as usize..].starts_with('=') => "\"not equal\" is `!=`",
        '¬' | '~' | '\\' => NEGATION,
        '&' | '|' | '∧' | '∨' => CONNECTIVES,
        '#' => COMMENTS,
        '?' => "a query starts with `?-`",
        '$' => "a parameter has a name: `$from`",
        ':' if text[span.end as usize..].starts_with('=') => {
            "a rule is `head <- body.`, and `=` binds a variable"
        }
        ':' if line.contains(":-") || line.contains("<-") => AGGREGATES,
        ':' => DECLARATIONS,
        _ => return fault,
    };
    fault.hint(hint)
}

const SQL: &str = "this is Datalog, not SQL: `SELECT y FROM edge WHERE x = 1` is `?- edge{x: 1, y}.`, \
    and `SELECT * FROM edge LIMIT 5` is `?- edge limit 5.`";

/// Whether the text starts with an SQL statement's first word, and a space.
pub(super) fn opens_sql(text: &str) -> bool {
    let words = ["select", "insert", "create", "delete", "update", "drop", "with", "show", "describe"];
    text.trim_start().split_once(' ').is_some_and(|(first, rest)| {
        words.iter().any(|word| word.eq_ignore_ascii_case(first))
            && !rest.trim_start().starts_with(['(', '['])
    })
}

/// For a statement, of at least one token, that the grammar refused.
pub(super) fn explain(text: &str, tokens: &[Located], error: ParseError<usize, Token, Fault>) -> Fault {
    let (at, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { token: (_, _, end), expected } => {
            (tokens.partition_point(|token| token.2 < end), expected)
        }
        ParseError::UnrecognizedEof { expected, .. } => (tokens.len(), expected),
        ParseError::InvalidToken { .. } | ParseError::ExtraToken { .. } => (tokens.len(), Vec::new()),
    };
    let expects = |terminal: &str| expected.iter().any(|one| one.trim_matches('"') == terminal);
    let (before, after) = tokens.split_at(at);
    let previous_end = before.last().map_or(0, |token| token.2);
    let here = Span::new(previous_end, previous_end);
    let habit = habit(text, before, after);
    let Some((start, token, end)) = after.first() else {
        return if expects(".") {
            Fault::syntax(here, "the statement has no final point").hint("end it with `.`")
        } else {
            Fault::syntax(here, format!("expected {}, but the text ends", describe(&expects)))
                .hint(habit.unwrap_or("finish the statement, and end it with `.`"))
        };
    };
    let opens_statement = matches!(token, Token::Name(_) | Token::Ask | Token::Mark('+' | '-' | '^' | '!'));
    if habit.is_none() && expects(".") && opens_statement && text[previous_end..*start].contains('\n') {
        return Fault::syntax(here, "expected `.` or `,` at the end of this line")
            .hint("a statement ends with `.`, and a `,` stands between the parts of a body");
    }
    let written = &text[*start..*end];
    let found = &written[..written.floor_char_boundary(40)];
    let fault =
        Fault::syntax(Span::new(*start, *end), format!("expected {}, found `{found}`", describe(&expects)));
    match habit {
        Some(hint) => fault.hint(hint),
        None if *token == Token::If && !before.is_empty() => {
            fault.hint("is the `.` of the rule before it missing?")
        }
        None if expects(">>") => {
            fault.hint("the aggregators stand between `agg<<` and `>>`, with a `,` between them")
        }
        None if matches!(token, Token::Compare(_) | Token::Equals) => {
            fault.hint("a comparison stands in a body, not in an argument")
        }
        None if expects(",") && token.ends_operand() => fault.hint("is a `,` missing?"),
        None if expects(")") || expects("]") => fault.hint("is a bracket left open?"),
        None => fault,
    }
}

fn describe(expects: &dyn Fn(&str) -> bool) -> String {
    if expects("?-") {
        return "a statement".into();
    }
    let mut parts = Vec::new();
    let operand = [("!", "an atom or a comparison"), ("literal", "a value"), ("name", "a name")];
    let operand = operand.iter().find(|(terminal, _)| expects(terminal));
    parts.extend(operand.map(|(_, words)| words.to_string()));
    let opening: &[&str] = if operand.is_some() || expects("*") { &[] } else { &["(", "[", "{"] };
    let marks = opening.iter().chain(&[",", ")", "]", "}", ">>", "<-", "->", "."]);
    parts.extend(marks.filter(|mark| expects(mark)).map(|mark| format!("`{mark}`")));
    if expects("comparison") {
        parts.push("a comparison".into());
    } else if expects("=") {
        parts.push("`=`".into());
    }
    match parts.pop() {
        None => "an operator".into(),
        Some(last) if parts.is_empty() => last,
        Some(last) => format!("{} or {last}", parts.join(", ")),
    }
}

/// A guess at what was meant, from the tokens around the one that does not fit.
fn habit(text: &str, before: &[Located], after: &[Located]) -> Option<&'static str> {
    let statement = &text[before.iter().chain(after).next()?.0..];
    let rest = after.first().map_or("", |token| &text[token.0..]);
    let (previous, found) = (before.last().map(|token| &token.1), after.first().map(|token| &token.1));
    let is_word = |token: Option<&Token>, words: &[&str]| matches!(token, Some(Token::Name(name)) if words.iter().any(|word| word.eq_ignore_ascii_case(name)));
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| statement.starts_with(prefix));
    Some(match (previous, found) {
        _ if starts(&[".decl", ".type"]) => DECLARATIONS,
        _ if starts(&[".input"]) => "a file is read with `import edge from \"edge.facts\".`",
        _ if starts(&[".output", ".printsize"]) => {
            "ask with `?- path(x, y).`, or `export path to \"path.csv\".`"
        }
        _ if starts(&["%", "--"]) => COMMENTS,
        _ if opens_sql(statement) => SQL,
        _ if matches!(before.first(), Some((_, Token::Import | Token::Export, _))) => {
            "write `import p from \"file\" with name = value.` or `export p to \"file\".`"
        }
        _ if is_word(previous, &["import", "export"]) && before.len() == 1 => {
            "name the predicate: `import edge from \"file\".`"
        }
        _ if rest.starts_with("(*") || rest.starts_with("*)") => COUNT_ALL,
        _ if is_word(found, &["group"]) => GROUP_BY,
        _ if is_word(found, &["having"]) => {
            "filter on an aggregate in the body: `total(pay where emp{dept, pay}) > 100`"
        }
        _ if is_word(found, &["where"]) => {
            "a condition is one more part of the body: `?- emp{name, pay}, pay > 50.`"
        }
        _ if is_word(found, &["join", "left", "inner"]) => {
            "atoms join on the variables that they share: `emp{dept}, site{dept}`"
        }
        _ if is_word(found, &["like"]) => "write `string:like(s, \"a%\")`",
        _ if is_word(found, &["between"]) => "comparisons chain: `1 <= x <= 9`",
        _ if is_word(found, &["in"]) => "a list stands in square brackets: `x in [1, 2]`",
        _ if is_word(found, &["not"]) && !is_word(previous, &["is"]) => {
            "`!` negates a whole literal: `!(x in [1, 2])`"
        }
        _ if is_word(found, &["order", "limit", "offset"]) => {
            "a rule may end with `order by pay desc, name limit 10 offset 20`"
        }
        _ if is_word(previous, &["distinct"]) => {
            "answers are sets already, and `count_distinct(x)` counts values"
        }
        _ if is_word(previous, &["if", "case"])
            || is_word(found, &["then"])
            || found == Some(&Token::Keyword("if")) =>
        {
            IF
        }
        _ if before.iter().filter(|token| token.1 == Token::Keyword("then")).count()
            > before.iter().chain(after).filter(|token| token.1 == Token::Keyword("else")).count() =>
        {
            IF
        }
        _ if is_word(previous, &["not"]) => NEGATION,
        _ if is_word(found, &["and", "or"]) => CONNECTIVES,
        _ if is_word(found, &["is"]) => {
            "`=` binds a variable, as in `y = x + 1`; `is` only stands in `is null` and `is not null`"
        }
        (None, Some(Token::If)) => "a query starts with `?-`, and a constraint is `left -> right.`",
        (Some(Token::EndFold), Some(Token::Mark(','))) => "the body follows `>>` without a `,`",
        (Some(Token::Equals), Some(Token::Equals)) => "equality is a single `=`",
        (Some(Token::Compare(Cmp::Lt)), Some(Token::Compare(Cmp::Gt))) => "\"not equal\" is `!=`",
        (Some(Token::Equals), Some(Token::Compare(_))) => "write `<=`, `>=` or `->`",
        (Some(Token::Mark('*')), Some(Token::Mark('*'))) | (Some(_), Some(Token::Mark('^'))) => {
            "a power is `int:pow[x, n]` or `float:pow[x, y]`"
        }
        (_, Some(Token::Agg | Token::Seq)) => AGGREGATES,
        (_, Some(Token::Mark('('))) if is_word(previous, &["count", "sum", "total", "min", "max", "avg"]) => {
            AGGREGATES
        }
        (Some(Token::Name(_)), Some(Token::Mark('(')))
        | (Some(Token::Mark(')')), Some(Token::Equals | Token::Combine(_))) => {
            "a function takes square brackets: `f[x]`"
        }
        (Some(Token::Mark(']')), Some(Token::Mark('.' | ',') | Token::If)) => {
            "give the function's value: `f[x] = v`"
        }
        (Some(Token::Name(_)), Some(Token::Mark('.') | Token::If)) if before.len() == 1 => {
            "a predicate without columns is written `p()`"
        }
        (_, Some(Token::Mark('.'))) if rest[1..].starts_with(|c: char| c.is_ascii_digit()) => {
            "a float has digits on both sides of its point: `0.5`"
        }
        (Some(Token::Mark(';')), None) | (Some(Token::Mark(')')), Some(Token::Mark(';'))) => {
            "a statement ends with `.`; `;` means \"or\""
        }
        (Some(Token::Mark(',')), Some(Token::Mark('.' | ')' | ']'))) => "remove the last `,`",
        _ => return None,
    })
}
