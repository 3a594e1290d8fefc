//! Colours for an entry as it is typed. They add escape sequences and change nothing else.

use crate::terminal::{Painter, Style};
use crate::tokens::{Kind, tokens};

/// Words that have a meaning of their own, unless they name a predicate.
pub const KEYWORDS: [&str; 26] = [
    "agg", "as", "asc", "by", "desc", "else", "export", "false", "from", "if", "import", "in", "is", "limit",
    "not", "null", "offset", "order", "orelse", "per", "seq", "then", "to", "true", "where", "with",
];

pub fn highlight(text: &str, painter: Painter) -> String {
    let mut painted = String::with_capacity(text.len() * 2);
    let mut tokens = tokens(text).peekable();
    while let Some((kind, token)) = tokens.next() {
        let applied = matches!(tokens.peek(), Some((_, "(" | "[" | "{")));
        let style = match kind {
            Kind::Comment => Some(Style::Dim),
            Kind::String { .. } => Some(Style::Green),
            Kind::Number | Kind::Parameter => Some(Style::Yellow),
            Kind::Name if applied => Some(Style::Cyan),
            Kind::Name if KEYWORDS.contains(&token) => Some(Style::Magenta),
            Kind::Arrow => Some(Style::Magenta),
            Kind::Name | Kind::Other => None,
        };
        painted += &style.map_or(token.into(), |style| painter.paint(style, token));
    }
    painted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn predicates_keywords_and_literals_differ() {
        let painted = highlight(r#"import(x) <- x = "a" orelse 1."#, Painter { coloured: true });
        let wanted = r#"^36mimport^0m(x) ^35m<-^0m x = ^32m"a"^0m ^35morelse^0m ^33m1^0m."#;
        assert_eq!(painted.replace("\x1b[", "^"), wanted);
    }

    #[test]
    fn without_colours_nothing_changes() {
        let text = "p(x) <- q[x] = \"a\". // why";
        assert_eq!(highlight(text, Painter { coloured: false }), text);
    }
}
