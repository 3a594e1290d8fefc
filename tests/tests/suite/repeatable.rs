//! Float sums may differ between plans, but not between runs or numbers of threads.

use juggledb_tests::engine::{Engine, Mode};
use juggledb_tests::script::Script;

/// Enough rows to be split among threads, with a hub, and with weights whose sums round.
const PROGRAM: &str = "
    w[a, b] = 1.0 / (1 + a + 3 * b) <- int:range(0, 2999, 1, a), int:range(1, 8, 1, k), b = a * a * k % 2999 / k.
    _[] += w[_, _].
    _[b] += w[_, b].
    _[] += w[a, b] * w[b, c] * w[a, c].
    _[c] += w[a, b] * w[b, c].
    _[a % 7, b % 5] += w[a, b].
    _(m, z) <- agg<<m = avg(x), z = logsumexp(x)>> w[_, _] = x.
    _(a, c, top) <- agg<<top = argmax{a, c} total{b} (float:ceil[w[a, b]])>> w[b, c] = _, a < 200.
    rank[0, a] = 1.0 <- w[a, _] = _.
    rank[i + 1, b] += rank[i, a] * w[a, b] <- i < 3.
    ?- rank[3, a] = r.";

#[test]
fn answers_are_the_same_to_the_last_bit_on_any_number_of_threads() {
    let answers = |threads| {
        let reply = Engine::new(Mode::Alone, threads).run(&Script::parse(PROGRAM).parts[0]);
        reply.result.unwrap_or_else(|_| panic!("{}", reply.messages))
    };
    let first = answers(1);
    assert!(first.iter().all(|rows| !rows.is_empty()));
    for threads in [2, 2, 7] {
        let differing = first.iter().zip(answers(threads)).position(|(a, b)| *a != b);
        assert_eq!(differing, None, "the index of a query that differs on {threads} threads");
    }
}
