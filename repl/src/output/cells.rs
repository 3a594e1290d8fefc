//! One value in each format. A float is the shortest text that reads back as the same float, and
//! always has a point or an exponent, so that it never reads back as an int.

use juggledb::Datum;

use crate::terminal::is_unsafe;

/// With nothing quoted or escaped.
#[inline]
pub fn plain(value: &Datum, out: &mut Vec<u8>) {
    match value {
        Datum::Int(int) => out.extend(itoa::Buffer::new().format(*int).as_bytes()),
        Datum::Float(float) => out.extend(ryu::Buffer::new().format(*float).as_bytes()),
        Datum::String(text) => out.extend(text.as_bytes()),
        Datum::Boolean(truth) => out.extend(if *truth { "true" } else { "false" }.as_bytes()),
        Datum::Complex(re, im) => {
            let (mut first, mut second) = (ryu::Buffer::new(), ryu::Buffer::new());
            ["[", first.format(*re), ", ", second.format(*im), "]"]
                .iter()
                .for_each(|part| out.extend(part.as_bytes()));
        }
        Datum::Date(date) => out.extend(date.to_string().as_bytes()),
        Datum::DateTime(time) => out.extend(time.to_string().as_bytes()),
        _ => out.extend(value.to_string().as_bytes()),
    }
}

/// A row is always one line, and a tab always ends a cell.
#[inline]
pub fn tsv(value: &Datum, out: &mut Vec<u8>) {
    let is_special = |byte| matches!(byte, b'\t' | b'\n' | b'\r' | b'\\');
    match value {
        Datum::Null => out.extend(br"\N"),
        Datum::String(text) if text.bytes().any(is_special) => {
            for byte in text.bytes() {
                if is_special(byte) { out.extend(byte.escape_ascii()) } else { out.push(byte) }
            }
        }
        _ => plain(value, out),
    }
}

/// As `export` writes it, so that a spreadsheet shows it as it is and `import` reads it back.
#[inline]
pub fn csv(value: &Datum, quotes_empty: bool, out: &mut Vec<u8>) {
    match value {
        Datum::String(text) => {
            let is_formula = text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r']);
            let quoted = text.contains([',', '"', '\n', '\r'])
                || text.trim() != text
                || text.is_empty() && quotes_empty;
            out.extend(quoted.then_some(b'"'));
            out.extend(is_formula.then_some(b'\''));
            if quoted {
                out.extend(text.replace('"', "\"\"").as_bytes())
            } else {
                out.extend(text.as_bytes())
            }
            out.extend(quoted.then_some(b'"'));
        }
        Datum::Null => {}
        Datum::Complex(..) => {
            out.push(b'"');
            plain(value, out);
            out.push(b'"');
        }
        _ => plain(value, out),
    }
}

#[inline]
pub fn json(value: &Datum, out: &mut Vec<u8>) {
    match value {
        Datum::Float(float) => json_float(*float, out),
        Datum::String(text) => json_string(text, out),
        Datum::Complex(re, im) => {
            out.push(b'[');
            json_float(*re, out);
            out.push(b',');
            json_float(*im, out);
            out.push(b']');
        }
        Datum::Date(_) | Datum::DateTime(_) => out.extend(value.to_string().as_bytes()),
        _ => plain(value, out),
    }
}

/// JSON has no infinities, so they are the strings `"inf"` and `"-inf"`.
pub fn json_float(float: f64, out: &mut Vec<u8>) {
    let quote = (!float.is_finite()).then_some(b'"');
    out.extend(quote);
    plain(&Datum::Float(float), out);
    out.extend(quote);
}

/// Escapes more than JSON must: all that a terminal would obey.
pub fn json_string(text: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    let mut rest = text;
    while let Some((at, c)) = rest.char_indices().find(|&(_, c)| c == '"' || c == '\\' || is_unsafe(c)) {
        out.extend(&rest.as_bytes()[..at]);
        match c {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend((c as u8).escape_ascii()),
            _ => out.extend(format!("\\u{:04x}", c as u32).as_bytes()),
        }
        rest = &rest[at + c.len_utf8()..];
    }
    out.extend(rest.as_bytes());
    out.push(b'"');
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(value: Datum, format: fn(&Datum, &mut Vec<u8>)) -> String {
        let mut out = Vec::new();
        format(&value, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn floats_read_back_as_the_same_floats() {
        let mut random = fastrand::Rng::with_seed(3);
        let floats = (0..10_000).map(|_| f64::from_bits(random.u64(..))).filter(|float| !float.is_nan());
        for float in floats.chain([0.0, 1.0, 1e15, 1e16, f64::INFINITY, f64::NEG_INFINITY]) {
            let text = written(Datum::Float(float), plain);
            assert!(text.parse() == Ok(float) && text.parse::<i64>().is_err(), "{text}");
        }
        assert_eq!(written(Datum::Float(f64::NEG_INFINITY), json), "\"-inf\"");
    }

    #[test]
    fn a_json_parser_reads_any_string_back() {
        let mut random = fastrand::Rng::with_seed(4);
        let ranges = ['\0'..='\u{a0}', '\u{2020}'..='\u{2070}', '\0'..=char::MAX];
        for _ in 0..2_000 {
            let text: String = (0..9).map(|at| random.char(ranges[at % 3].clone())).collect();
            let escaped = written(text.as_str().into(), json);
            assert_eq!(serde_json::from_str::<String>(&escaped).unwrap(), text);
            assert!(!escaped.contains(is_unsafe));
        }
    }
}
