//! Cuts a program into tokens.

const PAIRS: [&str; 10] = ["<<", ">>", "<-", ":-", "->", "?-", "<=", ">=", "!=", "+="];

pub(super) fn tokens(text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (token, after) = rest.split_at(length(rest));
        if !token.starts_with("//") && !token.starts_with("/*") {
            tokens.push(token);
        }
        rest = after.trim_start();
    }
    tokens
}

/// Of the token or comment that starts the text.
fn length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let at = |index: usize| bytes.get(index).copied().unwrap_or(0);
    let run =
        |goes_on: &dyn Fn(usize) -> bool| (1..bytes.len()).find(|&i| !goes_on(i)).unwrap_or(bytes.len());
    let is_word = |index| at(index).is_ascii_alphanumeric() || at(index) == b'_' || !at(index).is_ascii();
    let joins_digits =
        |i| (at(i) == b'.' || (b"+-".contains(&at(i)) && at(i - 1) == b'e')) && at(i + 1).is_ascii_digit();
    let is_escaped = |index| bytes[..index].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1;
    match bytes {
        [b'/', b'/', ..] => run(&|i| at(i) != b'\n'),
        [b'/', b'*', ..] => text.find("*/").map_or(text.len(), |end| end + 2),
        [b'"', ..] => text.len().min(run(&|i| at(i) != b'"' || is_escaped(i)) + 1),
        [b'0'..=b'9', ..] => run(&|i| is_word(i) || joins_digits(i)),
        _ if PAIRS.iter().any(|pair| text.starts_with(pair)) => 2,
        _ if is_word(0) || at(0) == b'?' => {
            run(&|i| is_word(i) || (at(i) == b':' && is_word(i + 1)) || (at(i), at(i + 1)) == (b'?', b'('))
        }
        _ => 1,
    }
}

/// The content of a string literal.
pub(super) fn unquote(token: &str) -> Option<String> {
    let mut chars = token.strip_prefix('"')?.strip_suffix('"')?.chars();
    let mut text = String::new();
    while let Some(next) = chars.next() {
        text.push(match next {
            '\\' => match chars.next()? {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                '0' => '\0',
                'u' => {
                    let digits: String = chars.by_ref().skip(1).take_while(|&c| c != '}').collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                quoted => quoted,
            },
            plain => plain,
        });
    }
    Some(text)
}
