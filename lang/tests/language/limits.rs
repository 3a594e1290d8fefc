//! Past a limit comes an error, and below it the work is done, on half the stack of a spawned thread.

use juggledb_lang::Kind;
use juggledb_lang::limits::{MAX_ARITY, MAX_ATOMS, MAX_DEPTH, MAX_NAME, MAX_STRING, MAX_TOKENS};

use crate::{rules_of, with_data};

/// Checks, stratifies, prints and drops a program.
fn outcome(text: String) -> Result<(), Kind> {
    let run = move || {
        let checked = with_data(&text).map_err(|error| error.kind)?;
        assert!(rules_of(&checked.clone()).iter().all(|rule| rule.to_string().ends_with('.')));
        Ok(())
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(run).unwrap().join().unwrap()
}

fn list(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

/// Each nests once for every `depth`, or twice where it is given half.
fn nested(depth: usize) -> Vec<String> {
    let around = |open: &str, inner: &str, close: &str, times: usize| {
        [&open.repeat(times), inner, &close.repeat(times)].concat()
    };
    let values = [
        around("(", "x", ")", depth),
        around("- ", "x", "", depth),
        around("", "x", " / x", depth),
        around("", "x", " * 1.5 % x", depth),
        around("f[", "x", "]", depth),
        around("int:abs[", "x", "]", depth),
        around("(0.5 - ", "x", ")", depth),
        around("(f[x] orelse ", "x", ")", depth),
    ];
    let bodies = [
        around("!", "n(x)", "", depth),
        around("(n(x) ; ", "n(x)", ")", depth),
        around("!(n(x), ", "n(x)", ")", depth / 2),
    ];
    let values = values.into_iter().map(|value| format!("p({value}) <- n(x)."));
    values.chain(bodies.into_iter().map(|body| format!("p(x) <- n(x), {body}."))).collect()
}

#[test]
fn nesting_works_up_to_its_limit() {
    for text in nested(MAX_DEPTH - 2) {
        assert_eq!(outcome(text.clone()), Ok(()), "{}", &text[..40]);
    }
}

#[test]
fn deeper_nesting_is_an_error_and_never_an_overflow() {
    for text in nested(MAX_DEPTH + 2).into_iter().chain(nested(50_000)).chain(["(".repeat(200_000)]) {
        assert_eq!(outcome(text.clone()), Err(Kind::Limit), "{}", &text[..40]);
    }
}

#[test]
fn sizes_have_limits() {
    let columns = |count| list(count, ", ", |column| column.to_string());
    assert_eq!(outcome(format!("p({}).", columns(MAX_ARITY))), Ok(()));
    let too_large = [
        format!("p({}).", columns(MAX_ARITY + 1)),
        format!("?- {}.", list(MAX_ARITY + 1, ", ", |index| format!("n(x{index})"))),
        format!("p() <- {}.", list(MAX_ATOMS + 1, ",", |_| "p()".into())),
        format!("{} <- {}.", list(2000, ",", |_| "p()".into()), list(2000, ",", |_| "p()".into())),
        format!("{}(1).", "p".repeat(MAX_NAME + 1)),
        format!("p(\"{}\").", "a".repeat(MAX_STRING + 1)),
        ",".repeat(MAX_TOKENS + 1),
    ];
    for text in too_large {
        assert_eq!(outcome(text.clone()), Err(Kind::Limit), "{}", &text[..40]);
    }
}

/// Were any of these quadratic or worse, the test would not end in reasonable time.
#[test]
fn long_programs_cost_their_length() {
    let backwards = |count: usize, separator, item: fn(usize, usize) -> String| {
        list(count, separator, |index| item(count - index, count - index - 1))
    };
    let programs = [
        list(50_000, "\n", |index| format!("e({index}, {index}). +n({index}).")),
        format!("p({}) <- n(x).", list(5000, " + ", |index| format!("x / {index}"))),
        format!("p(x) <- {}.", list(40, ", ", |index| format!("(e(x, y{index}) ; n(x), n(y{index}))"))),
        format!("p(x) <- {}.", list(5000, " ; ", |index| format!("x = {index}"))),
        format!("p[] += {}.", backwards(5000, " * ", |a, b| format!("w[x{a}, x{b}]"))),
        format!("p(x5000) <- {}, n(x0).", backwards(5000, ", ", |a, b| format!("x{a} = x{b} + 1"))),
        format!("{} p0(1).", backwards(10_000, "\n", |a, b| format!("p{a}(x) <- p{b}(x)."))),
        format!(
            "{} p0[1] = 1. p0[x] min= p5000[x].",
            backwards(5000, "\n", |a, b| format!("p{a}[x] min= p{b}[x] + 0.5."))
        ),
    ];
    for text in programs {
        assert_eq!(outcome(text.clone()), Ok(()), "{}", &text[..40]);
    }
}
