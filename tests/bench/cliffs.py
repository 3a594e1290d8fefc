"""Obvious rules that take quadratic time if they are run as they are written.

The SQL is the best that we could write: windows, as-of joins and unions.
"""

from workloads import Workload

CLIFFS = [
    Workload(
        "running-total",
        "events",
        "_so_far[t] += x <- price(t, _), price(u, x), u <= t. _[] += _so_far[_].",
        "select sum(s) from (select sum(x) over (order by t) s from price)",
    ),
    Workload(
        "rank",
        "events",
        "_above[i] += 1 <- stay(i, s, _), stay(_, r, _), r > s. _[] += _above[_].",
        "select sum(n - 1) from (select rank() over (order by s desc) n from stay)",
    ),
    Workload(
        "as-of",
        "events",
        "_last[i] max= t <- stay(i, s, _), price(t, _), t <= s. _[] += x <- price(_last[_], x).",
        "select sum(x) from stay asof join price on s >= t",
    ),
    Workload(
        "next-value",
        "events",
        "_[] += (u - t) * (u - t) <- price(t, _), price(u, _), t < u, !(price(v, _), t < v, v < u).",
        "select sum(d * d) from (select lead(t) over (order by t) - t d from price)",
    ),
    Workload(
        "overlap",
        "events",
        "_[] += 1 <- stay(i, s, e), stay(j, r, d), i < j, s < d, r < e.",
        "select count(*) from stay x, stay y where x.s < y.e and y.s < x.e and x.i < y.i",
    ),
    Workload(
        "either-key",
        "events",
        "_[] += 1 <- stay(i, s, e), stay(j, r, d), (s = r ; e = d).",
        """select count(*) from (select x.i, y.i from stay x join stay y using (s)
        union select x.i, y.i from stay x join stay y using (e))""",
    ),
]
