//! A forgiving tokenizer for text that is still being typed.
//!
//! It never fails, and its tokens joined together are the text again. It guides colours, completion
//! and the outline of [statements](crate::statements): what a program means is decided by the library's parser.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Comment,
    /// With `closed` false, the closing quote is still to come.
    String {
        closed: bool,
    },
    Number,
    Name,
    Parameter,
    /// `<-`, `:-`, `->` and `?-`.
    Arrow,
    /// Any other single character.
    Other,
}

/// The tokens of `text`, each with its own text.
pub fn tokens(mut text: &str) -> impl Iterator<Item = (Kind, &str)> {
    std::iter::from_fn(move || {
        let (kind, length) = first_token(text, text.chars().next()?);
        let (token, rest) = text.split_at(length);
        text = rest;
        Some((kind, token))
    })
}

fn first_token(text: &str, first: char) -> (Kind, usize) {
    match first {
        '/' if text.starts_with("//") => (Kind::Comment, text.find('\n').unwrap_or(text.len())),
        '/' if text.starts_with("/*") => {
            (Kind::Comment, text[2..].find("*/").map_or(text.len(), |at| at + 4))
        }
        '"' => string(text),
        '$' => (Kind::Parameter, 1 + word(&text[1..], None)),
        '0'..='9' => (Kind::Number, word(text, Some(('.', char::is_numeric)))),
        _ if is_name_part(first) => (Kind::Name, word(text, Some((':', is_name_part)))),
        _ if ["<-", ":-", "->", "?-"].iter().any(|arrow| text.starts_with(arrow)) => (Kind::Arrow, 2),
        _ => (Kind::Other, first.len_utf8()),
    }
}

pub fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// A character that may stand inside a word, and what must then follow it.
type Joiner = (char, fn(char) -> bool);

fn word(text: &str, joiner: Option<Joiner>) -> usize {
    let joins =
        |at: usize, c| joiner.is_some_and(|(joiner, next)| c == joiner && text[at + 1..].starts_with(next));
    text.char_indices().find(|&(at, c)| !is_name_part(c) && !joins(at, c)).map_or(text.len(), |(at, _)| at)
}

fn string(text: &str) -> (Kind, usize) {
    let mut escaped = false;
    for (at, c) in text.char_indices().skip(1) {
        match c {
            '\n' => return (Kind::String { closed: false }, at),
            '"' if !escaped => return (Kind::String { closed: true }, at + 1),
            _ => escaped = c == '\\' && !escaped,
        }
    }
    (Kind::String { closed: false }, text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_splits_as_the_language_does() {
        let text = r#"a:b[1.5]:-"x\"",$p=2. // c"#;
        let found: Vec<_> = tokens(text).map(|(_, token)| token).collect();
        assert_eq!(found, ["a:b", "[", "1.5", "]", ":-", r#""x\"""#, ",", "$p", "=", "2", ".", " ", "// c"]);
    }

    #[test]
    fn any_text_is_covered_exactly() {
        let alphabet: Vec<char> = "\"\\/*\n$:.<-?1a_é東 ".chars().collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5_000 {
            let text: String =
                (0..random.usize(..12)).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
            assert_eq!(tokens(&text).map(|(_, token)| token).collect::<String>(), text);
        }
    }
}
