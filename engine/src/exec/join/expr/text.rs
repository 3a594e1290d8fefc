//! Built-ins on single strings.

/// `length` characters from `start`, or as many as there are. Neither may be negative.
pub(super) fn substring(text: &str, start: i128, length: i128) -> Option<String> {
    let count = |number: i128| (number >= 0).then(|| usize::try_from(number).unwrap_or(usize::MAX));
    Some(text.chars().skip(count(start)?).take(count(length)?).collect())
}

/// SQL's `LIKE`: `%` stands for any text and `_` for one character.
///
/// Only the latest `%` is ever tried again, so it takes at most the product of the two lengths.
pub(super) fn like(mut text: &str, mut pattern: &str) -> bool {
    let mut retry: Option<(&str, &str)> = None;
    loop {
        let (mut letters, mut wanted) = (text.chars(), pattern.chars());
        match (wanted.next(), letters.next()) {
            (Some('%'), _) if wanted.as_str().is_empty() => return true,
            (Some('%'), _) => {
                pattern = wanted.as_str();
                retry = Some((text, pattern));
            }
            (Some(want), Some(letter)) if want == '_' || want == letter => {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn like_by_trying_everything(text: &[char], pattern: &[char]) -> bool {
        match pattern.split_first() {
            None => text.is_empty(),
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
            let (text, pattern) = (word(&['a', 'é', '%']), word(&['a', 'é', '%', '_']));
            let found = like(&String::from_iter(&text), &String::from_iter(&pattern));
            assert_eq!(found, like_by_trying_everything(&text, &pattern), "{text:?} {pattern:?}");
        }
    }
}
