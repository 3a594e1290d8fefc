//! Built-ins on single strings.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use memchr::memmem::Finder;
use regex_lite::Regex;

use crate::error::{Error, ErrorKind, Result};

/// The part at `index`, from 0. An empty separator splits nothing.
pub(super) fn split(text: &str, separator: &str, index: i128) -> Option<String> {
    text.split(separator).nth(index.try_into().ok()?).filter(|_| !separator.is_empty()).map(String::from)
}

pub(super) fn replace(text: &str, old: &str, new: &str) -> String {
    if old.is_empty() { text.into() } else { text.replace(old, new) }
}

/// A group of the first match. Group 0 is all of the match.
pub(super) fn extract(text: &str, pattern: &Regex, group: i128) -> Option<String> {
    Some(pattern.captures(text)?.get(group.try_into().ok()?)?.as_str().into())
}

/// The regular expression of each row. With `is_whole` it must match all of a text.
pub(super) fn patterns(sources: &[Cow<str>], is_whole: bool) -> Result<Vec<Rc<Regex>>> {
    /// Enough for the patterns of one rule, so that a constant one is compiled once on each thread.
    const KEPT: usize = 16;
    thread_local!(static RECENT: RefCell<Vec<(String, bool, Rc<Regex>)>> = const { RefCell::new(Vec::new()) });
    let compiled = |source: &str| {
        Regex::new(source).map_err(|why| {
            Error::new(ErrorKind::Type, format!("{source:?} is no regular expression: {why}"))
                .with_hint("a backslash is doubled in a string: \"\\\\d+\"")
        })
    };
    RECENT.with_borrow_mut(|recent| {
        let pattern = |source: &Cow<str>| {
            if let Some(known) = recent.iter().rfind(|known| known.0 == **source && known.1 == is_whole) {
                return Ok(known.2.clone());
            }
            let alone = compiled(source)?;
            let pattern = Rc::new(if is_whole { compiled(&format!(r"\A(?:{source})\z"))? } else { alone });
            recent.drain(..recent.len().saturating_sub(KEPT));
            recent.push((source.to_string(), is_whole, pattern.clone()));
            Ok(pattern)
        };
        sources.iter().map(pattern).collect()
    })
}

/// `length` characters from `start`, or as many as there are. Neither may be negative.
pub(super) fn substring(text: &str, start: i128, length: i128) -> Option<String> {
    let count = |number: i128| (number >= 0).then(|| usize::try_from(number).unwrap_or(usize::MAX));
    Some(text.chars().skip(count(start)?).take(count(length)?).collect())
}

/// SQL's `LIKE`: `%` stands for any text and `_` for one character. What follows `escape` stands for itself.
///
/// Only the latest `%` is ever tried again, so it takes at most the product of the two lengths.
pub(super) fn like(mut text: &str, mut pattern: &str, escape: Option<char>) -> bool {
    let mut retry: Option<(&str, &str)> = None;
    loop {
        let (mut letters, mut wanted) = (text.chars(), pattern.chars());
        let is_escaped = escape.is_some_and(|escape| pattern.starts_with(escape));
        match (wanted.nth(is_escaped.into()), letters.next()) {
            (None, _) if is_escaped => return false,
            (Some('%'), _) if !is_escaped && wanted.as_str().is_empty() => return true,
            (Some('%'), _) if !is_escaped => {
                pattern = wanted.as_str();
                retry = Some((text, pattern));
            }
            (Some(want), Some(letter)) if want == '_' && !is_escaped || want == letter => {
                (text, pattern) = (letters.as_str(), wanted.as_str());
            }
            (None, None) => return true,
            _ => {
                let Some((from, rest)) = retry else { return false };
                let mut skipped = from.chars();
                if skipped.next().is_none() {
                    return false;
                }
                (text, pattern) = (skipped.as_str(), rest);
                retry = Some((text, pattern));
            }
        }
    }
}

/// A pattern of [`like`] without `_`, as the parts between its `%`s. Those are found with vector instructions.
pub(super) struct Parts<'a> {
    first: &'a str,
    inner: Vec<Finder<'a>>,
    last: &'a str,
}

impl<'a> Parts<'a> {
    pub fn of(pattern: &'a str) -> Option<Parts<'a>> {
        let (first, rest) = pattern.split_once('%').filter(|_| !pattern.contains('_'))?;
        let (inner, last) = rest.rsplit_once('%').unwrap_or(("", rest));
        Some(Parts {
            first,
            inner: inner.split('%').filter(|part| !part.is_empty()).map(Finder::new).collect(),
            last,
        })
    }

    pub fn matches(&self, text: &str) -> bool {
        let middle = text.strip_prefix(self.first).and_then(|rest| rest.strip_suffix(self.last));
        let after = |rest: &'_ [u8], part: &Finder| part.find(rest).map(|at| at + part.needle().len());
        let pass = |middle: &str| {
            self.inner.iter().try_fold(0, |at, part| Some(at + after(&middle.as_bytes()[at..], part)?))
        };
        middle.and_then(pass).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn like_by_trying_everything(text: &[char], pattern: &[char]) -> bool {
        match pattern.split_first() {
            None => text.is_empty(),
            Some(('!', rest)) => {
                !text.is_empty()
                    && text.first() == rest.first()
                    && like_by_trying_everything(&text[1..], &rest[1..])
            }
            Some(('%', rest)) => (0..=text.len()).any(|skip| like_by_trying_everything(&text[skip..], rest)),
            Some((&want, rest)) => {
                text.first().is_some_and(|&letter| want == '_' || want == letter)
                    && like_by_trying_everything(&text[1..], rest)
            }
        }
    }

    #[test]
    fn like_agrees_with_trying_everything() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut word = |letters: &[char]| -> Vec<char> {
                (0..random.usize(0..7)).map(|_| letters[random.usize(..letters.len())]).collect()
            };
            let (text, pattern) = (word(&['a', 'é', '%']), word(&['a', 'é', '%', '_', '!']));
            let found = like(&String::from_iter(&text), &String::from_iter(&pattern), Some('!'));
            let (whole, source) = (String::from_iter(&text), String::from_iter(&pattern));
            assert!(
                Parts::of(&source).is_none_or(|parts| parts.matches(&whole) == like(&whole, &source, None))
            );
            assert_eq!(found, like_by_trying_everything(&text, &pattern), "{text:?} {pattern:?}");
        }
    }
}
