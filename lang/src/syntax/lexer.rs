//! Cuts a text into statements, and a statement into tokens.
//!
//! All that depends on context is settled here and in [`keywords`], so that the grammar is LR(1) with only three reserved
//! words. After an error the lexer has moved on, and can be asked again.

use super::token::{Located, Token};
use super::tree::{Number, too_deep};
use super::{hints, keywords};
use crate::decimal;
use crate::fault::{Fault, Result};
use crate::ir::{Cmp, Combine, Const, Span, Type};
use crate::limits::{MAX_DEPTH, MAX_NAME, MAX_STRING, MAX_TOKENS};

pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// In a body, `<-` is `<` and `-`.
    in_body: bool,
    /// The brackets that are open, and whether the last token was the first of a field.
    brackets: Vec<char>,
    after_label: bool,
}

fn is_name_char(c: char) -> bool {
    c == '_' || c.is_alphanumeric()
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Lexer<'a> {
        Lexer {
            text,
            at: text.len() - text.trim_start_matches('\u{feff}').len(),
            in_body: false,
            brackets: Vec::new(),
            after_label: false,
        }
    }

    /// Replaces `tokens` by those of the next statement, with its point. At the end there are none.
    pub fn statement(&mut self, tokens: &mut Vec<Located<'a>>) -> Result<()> {
        let start = self.at;
        self.in_body = false;
        if self.fill(tokens)? {
            // Only `->` shows that the statement opened with a body, so read it again as one.
            (self.at, self.in_body) = (start, true);
            self.fill(tokens)?;
            tokens.insert(0, (tokens[0].0, Token::Implication, tokens[0].0));
        } else if let [(_, first, _), (_, Token::Name(_), _), ..] = &mut tokens[..] {
            match first {
                Token::Name("import") => *first = Token::Import,
                Token::Name("export") => *first = Token::Export,
                _ => {}
            }
        }
        keywords::mark(tokens);
        Ok(())
    }

    /// Says whether the statement holds `->`.
    fn fill(&mut self, tokens: &mut Vec<Located<'a>>) -> Result<bool> {
        tokens.clear();
        self.brackets.clear();
        let mut implies = false;
        while let Some(located) = self.token(tokens.last().map(|(_, token, _)| token))? {
            let span = Span::new(located.0, located.2);
            let is_last = matches!(located.1, Token::Mark('.'));
            match located.1 {
                Token::Mark('(' | '[' | '{') if self.brackets.len() > MAX_DEPTH => {
                    return Err(too_deep(span));
                }
                Token::If | Token::Ask => self.in_body = true,
                Token::Implies => implies = true,
                _ => {}
            }
            if tokens.len() == MAX_TOKENS {
                return Err(Fault::limit(span, "this statement", MAX_TOKENS, "tokens"));
            }
            tokens.push(located);
            if is_last {
                break;
            }
        }
        Ok(implies)
    }

    /// The next token, or `None` at the end of the text.
    pub fn token(&mut self, previous: Option<&Token<'a>>) -> Result<Option<Located<'a>>> {
        self.skip_blanks()?;
        let start = self.at;
        let is_label = self.brackets.last() == Some(&'{') && matches!(previous, Some(Token::Mark('{' | ',')));
        let after_label = std::mem::replace(&mut self.after_label, is_label);
        let (token, length) = match self.text.as_bytes()[start..] {
            [] => return Ok(None),
            [b':', ..] if after_label => (Token::Mark(':'), 1),
            [b'0'..=b'9', ..] => (self.number(start, false)?, 0),
            [b'"', ..] => (self.string()?, 0),
            [b'<', b'-', ..] if !self.in_body && self.brackets.is_empty() => (Token::If, 2),
            [b':', b'-', ..] => (Token::If, 2),
            [b'?', b'-', ..] => (Token::Ask, 2),
            [b'-', b'>', ..] => (Token::Implies, 2),
            [b'>', b'>', ..] => (Token::EndFold, 2),
            [b'+', b'=', ..] => (Token::Combine(Combine::Total), 2),
            [b'!', b'=', ..] => (Token::Compare(Cmp::Ne), 2),
            [b'<', b'=', ..] => (Token::Compare(Cmp::Le), 2),
            [b'>', b'=', ..] => (Token::Compare(Cmp::Ge), 2),
            [b'<', ..] => (Token::Compare(Cmp::Lt), 1),
            [b'>', ..] => (Token::Compare(Cmp::Gt), 1),
            [b'=', ..] => (Token::Equals, 1),
            // The least int can only be a literal, as after a keyword that is still taken for a name.
            [b'-', ..] if !previous.is_some_and(Token::ends_operand) || self.is_at_least_int() => {
                (self.minus()?, 0)
            }
            [mark @ (b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b';' | b'.'), ..]
            | [mark @ (b'!' | b'+' | b'-' | b'*' | b'/' | b'%' | b'^'), ..] => (Token::Mark(mark.into()), 1),
            _ => (self.word(previous)?, 0),
        };
        match token {
            Token::Mark(bracket @ ('(' | '[' | '{')) => self.brackets.push(bracket),
            Token::Mark(')' | ']' | '}') => _ = self.brackets.pop(),
            _ => {}
        }
        self.at += length;
        Ok(Some((start, token, self.at)))
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            match self.text.as_bytes()[self.at..] {
                [b' ' | b'\t' | b'\n' | b'\r' | b'\x0c', ..] => self.at += 1,
                [b'/', b'/', ..] => self.at += self.rest().find(['\n', '\r']).unwrap_or(self.rest().len()),
                [b'/', b'*', ..] => {
                    let Some(length) = self.rest()[2..].find("*/") else {
                        let span = Span::new(self.at, self.at + 2);
                        self.at = self.text.len();
                        return Err(Fault::syntax(span, "this comment never ends").hint("close it with `*/`"));
                    };
                    self.at += length + 4;
                }
                _ => return Ok(()),
            }
        }
    }

    /// Moves past `expected` if it comes next, blanks aside.
    fn eat(&mut self, expected: &str) -> bool {
        let before = self.at;
        let found = self.skip_blanks().is_ok() && self.rest().starts_with(expected);
        self.at = if found { self.at + expected.len() } else { before };
        found
    }

    fn skip_while(&mut self, belongs: impl Fn(char) -> bool) {
        self.at += self.rest().find(|c| !belongs(c)).unwrap_or(self.rest().len());
    }

    fn word(&mut self, previous: Option<&Token<'a>>) -> Result<Token<'a>> {
        let start = self.at;
        let has_sigil = self.rest().starts_with(['?', '$']);
        if !self.rest()[usize::from(has_sigil)..].starts_with(is_name_char) {
            self.at = self.text.ceil_char_boundary(start + 1);
            return Err(hints::stray_character(self.text, Span::new(start, self.at)));
        }
        self.at += usize::from(has_sigil);
        self.skip_while(is_name_char);
        // A field's first colon ends its name.
        let has_parts = !has_sigil && !self.after_label;
        while has_parts && self.rest().strip_prefix(':').is_some_and(|rest| rest.starts_with(is_name_char)) {
            self.at += 1;
            self.skip_while(is_name_char);
        }
        // An optional type.
        self.at += usize::from(!has_sigil && self.rest().starts_with("?("));
        let word = &self.text[start..self.at];
        if word.len() > MAX_NAME {
            return Err(
                Fault::limit(Span::new(start, self.at), "this name", MAX_NAME, "bytes").hint("shorten it")
            );
        }
        let after_keys = matches!(previous, Some(Token::Mark(']')));
        Ok(match word {
            "true" => Token::Literal(Const::Boolean(true)),
            "false" => Token::Literal(Const::Boolean(false)),
            "orelse" => Token::OrElse,
            "agg" if self.eat("<<") => Token::Agg,
            "seq" if self.eat("<<") => Token::Seq,
            "min" if after_keys && self.eat("=") => Token::Combine(Combine::Min),
            "max" if after_keys && self.eat("=") => Token::Combine(Combine::Max),
            _ => word.strip_prefix('$').map_or(Token::Name(word), Token::Parameter),
        })
    }

    /// A `-` that is no subtraction. A number takes it in, or the least int could not be written.
    fn minus(&mut self) -> Result<Token<'a>> {
        let start = self.at;
        self.at += 1;
        if self.skip_blanks().is_ok() && self.rest().starts_with(|c: char| c.is_ascii_digit()) {
            return self.number(start, true);
        }
        self.at = start + 1;
        Ok(Token::Mark('-'))
    }

    fn skip_digits(&mut self, prefix: usize) {
        self.at += prefix;
        self.at += self.text.as_bytes()[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    }

    fn number(&mut self, start: usize, negative: bool) -> Result<Token<'a>> {
        let (bytes, first) = (self.text.as_bytes(), self.at);
        if let [b'0', b'x', digit, ..] = bytes[first..]
            && digit.is_ascii_hexdigit()
        {
            self.at += 2;
            self.skip_while(is_name_char);
            let size = i128::from_str_radix(&self.text[first + 2..self.at], 16).ok();
            let int = size.and_then(|size| i64::try_from(if negative { -size } else { size }).ok());
            return int.map(|int| Token::Literal(Const::Int(int))).ok_or_else(|| {
                Fault::syntax(Span::new(start, self.at), "this is no hexadecimal int of 64 bits")
                    .hint("the greatest is `0x7fffffffffffffff`; `int:not[0]` has all bits set")
            });
        }
        self.skip_digits(0);
        let whole_end = self.at;
        if let [b'.', b'0'..=b'9', ..] = bytes[self.at..] {
            self.skip_digits(1);
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = bytes[self.at..]
        {
            self.skip_digits(2);
        }
        let digits = &self.text[first..self.at];
        self.at += usize::from(bytes.get(self.at) == Some(&b'f'));
        if self.rest().starts_with(is_name_char) {
            self.skip_while(is_name_char);
            return Err(Fault::syntax(Span::new(start, self.at), "this is neither a number nor a name")
                .hint("numbers look like `42`, `1.5` and `2e-3`; a name does not start with a digit"));
        }
        let value = if self.at == whole_end {
            let size = digits.parse::<u64>().ok().map(i128::from);
            size.and_then(|size| i64::try_from(if negative { -size } else { size }).ok()).map(Const::Int)
        } else {
            // Adding 0.0 turns -0.0 into 0.0.
            digits.parse::<f64>().ok().map(|size| Const::Float(if negative { -size } else { size } + 0.0))
        };
        if let Some(Const::Float(float)) = value
            && digits.len() > f64::DIGITS as usize + 1
            && let Some((units, places)) = decimal::parse(digits)
            && let units = if negative { -units } else { units }
            && Const::Float(float).converted(Type::Decimal(places)) != Some(Const::Decimal(units, places))
        {
            return Ok(Token::LongNumber(Number { float, digits: Some((units, places)) }));
        }
        value.map(Token::Literal).ok_or_else(|| {
            Fault::syntax(Span::new(start, self.at), "this int does not fit 64 bits")
                .hint("write it as a float, with `.0`, or as a string")
        })
    }

    fn is_at_least_int(&self) -> bool {
        let rest = self.text[self.at..].strip_prefix("-9223372036854775808");
        rest.is_some_and(|rest| {
            !matches!(rest.as_bytes(), [b'0'..=b'9' | b'e' | b'E' | b'f', ..] | [b'.', b'0'..=b'9', ..])
        })
    }

    fn string(&mut self) -> Result<Token<'a>> {
        let (bytes, start) = (self.text.as_bytes(), self.at);
        let mut has_escapes = false;
        self.at += 1;
        loop {
            match bytes[self.at..] {
                [b'"', ..] => break,
                [] | [b'\n', ..] => {
                    return Err(Fault::syntax(
                        Span::new(start, self.at),
                        "this string does not end on its line",
                    )
                    .hint(
                        "close it with a plain `\"`; write a line break as `\\n` and a backslash as `\\\\`",
                    ));
                }
                [b'\\', b'"' | b'\\', ..] => (has_escapes, self.at) = (true, self.at + 2),
                [b'\\', ..] => (has_escapes, self.at) = (true, self.at + 1),
                _ => self.at += 1,
            }
        }
        let written = &self.text[start + 1..self.at];
        self.at += 1;
        let unescaped = if has_escapes { Some(unescape(written, start + 1)?) } else { None };
        let content = unescaped.as_deref().unwrap_or(written);
        if content.len() > MAX_STRING {
            return Err(Fault::limit(Span::new(start, self.at), "this string", MAX_STRING, "bytes"));
        }
        Ok(Token::Literal(Const::String(content.into())))
    }
}

/// `written` starts at `offset` in the text.
fn unescape(written: &str, offset: usize) -> Result<String> {
    let mut content = String::with_capacity(written.len());
    let mut rest = written;
    while let Some((plain, escape)) = rest.split_once('\\') {
        content.push_str(plain);
        let Some((c, length)) = escaped(escape) else {
            let at = offset + written.len() - escape.len();
            return Err(Fault::syntax(
                Span::new(at - 1, at + escape.ceil_char_boundary(1)),
                "unknown escape",
            )
            .hint("the escapes are `\\\"`, `\\\\`, `\\n`, `\\r`, `\\t`, `\\0` and `\\u{e9}`"));
        };
        content.push(c);
        rest = &escape[length..];
    }
    Ok(content + rest)
}

/// The character that the text after a backslash stands for, and the bytes that it takes.
fn escaped(escape: &str) -> Option<(char, usize)> {
    let c = match escape.chars().next()? {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        '0' => '\0',
        c @ ('"' | '\\' | '\'') => c,
        _ => {
            let (digits, _) = escape.strip_prefix("u{")?.split_once('}')?;
            let code = u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))?;
            return Some((char::from_u32(code)?, digits.len() + 3));
        }
    };
    Some((c, 1))
}
