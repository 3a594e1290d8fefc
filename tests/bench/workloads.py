"""The headline workloads: each is one question, put as rules and as the best SQL that we could write."""

from dataclasses import dataclass
from itertools import combinations_with_replacement


@dataclass(frozen=True)
class Workload:
    name: str
    dataset: str
    rules: str
    sql: str
    # The job of the `by-hand` program that gives the same answer, and the table that it reads.
    by_hand: tuple[str, str] | None = None
    # Whether loading the dataset is part of the work.
    loads: bool = False


TRIANGLES = "from up x, up y, up z where x.b = y.a and y.b = z.b and x.a = z.a"
FEATURES = ["pieces", "price", "rebate", "stock", "cost", "weight"]
MOMENTS = [f"{a} * {b}" for a, b in combinations_with_replacement(FEATURES, 2)]
OFFERS = "line(_, _, p, pieces, price, rebate, _, _), offer(p, _, stock, cost), product(p, _, weight)"

HEADLINE = [
    Workload(
        "triangles",
        "graph",
        "_[] += 1 <- up(a, b), up(b, c), up(a, c).",
        f"select count(*) {TRIANGLES}",
        ("triangles", "up"),
    ),
    Workload(
        "4-cliques",
        "small",
        "_[] += 1 <- up(a, b), up(a, c), up(a, d), up(b, c), up(b, d), up(c, d).",
        f"""with t as materialized (select x.a, x.b, y.b c {TRIANGLES})
        select count(*) from t p, t q, up where p.a = q.a and p.b = q.b and up.a = p.c and up.b = q.c""",
        ("cliques", "up"),
    ),
    Workload(
        "4-cycles",
        "small",
        "_[] += 1 <- e(a, b), e(b, c), e(c, d), e(d, a).",
        "select sum(n * n) from (select x.a, y.b, count(*) n from e x, e y where x.b = y.a group by all)",
        ("cycles", "e"),
    ),
    Workload(
        "walks",
        "graph",
        "_[] += 1 <- e(a, b), e(b, c), e(c, d), e(d, f).",
        """with one as (select a, count(*) n from e group by a),
        two as (select e.a, sum(n) n from e, one where e.b = one.a group by all)
        select sum(n * n) from two""",
        ("walks", "e"),
    ),
    Workload(
        "top-order",
        "shop",
        """_value[o] += price * (1 - rebate) <- customer(c, _, _, "school"), orders(o, c, placed),
        placed < "2022-06-01", line(o, _, _, _, price, rebate, sent, _), sent > "2022-06-01".
        _(n, top) <- agg<<n = count(), top = max(v)>> _value[_] = v.""",
        """select count(*), max(v) from (select sum(price * (1 - rebate)) v
        from customer join orders using (c) join line using (o)
        where segment = 'school' and placed < '2022-06-01' and sent > '2022-06-01' group by o)""",
    ),
    Workload(
        "snowflake",
        "shop",
        """_[title] += price * (1 - rebate) <- country(land, title, 2), customer(c, _, land, _),
        orders(o, c, placed), "2021" <= placed < "2022", line(o, _, p, _, price, rebate, _, _),
        product(p, _, weight), weight > 25.""",
        """select country.title, sum(price * (1 - rebate)) from country join customer using (land)
        join orders using (c) join line using (o) join product using (p)
        where area = 2 and placed >= '2021' and placed < '2022' and weight > 25 group by 1 order by 1""",
    ),
    Workload(
        "moments",
        "shop",
        "\n".join(f"_[] += {moment} <- {OFFERS}." for moment in MOMENTS),
        f"select {', '.join(f'sum({m})' for m in MOMENTS)}"
        " from line join offer using (p) join product using (p)",
    ),
    Workload(
        "closure",
        "web",
        "_path(a, b) <- link(a, b). _path(a, c) <- _path(a, b), link(b, c). _[] += 1 <- _path(_, _).",
        """with recursive path as (from link
        union select path.a, link.b from path, link where path.b = link.a)
        select count(*) from path""",
        ("closure", "link"),
    ),
    Workload(
        "components",
        "graph",
        """_least[a] min= a <- e(a, _). _least[b] min= _least[a] <- e(a, b).
        _[] += 1 + _least[_].""",
        """with recursive part(a, v) using key (a) as (select distinct a, a from e union all
        select e.b, min(part.v) from part, e, recurring.part old where part.a = e.a and old.a = e.b
        and part.v < old.v group by e.b) select sum(1 + v) from part""",
        ("components", "e"),
    ),
    Workload(
        "shortest-paths",
        "roads",
        "_far[0] = 0. _far[b] min= _far[a] + km <- road(a, b, km). _[] += _far[_].",
        """with recursive far(a, v) using key (a) as (select 0, 0 union all
        select road.b, min(far.v + km) from far join road on far.a = road.a left join recurring.far old
        on old.a = road.b where old.v is null or far.v + km < old.v group by road.b)
        select sum(v) from far""",
        ("distances", "road"),
    ),
    Workload(
        "pagerank",
        "graph",
        """_links[a] += 1 <- e(a, _). _rank[0, a] = 1.0 <- e(a, _).
        _rank[i + 1, b] += 0.85 * _rank[i, a] / _links[a] <- e(a, b), i < 10.
        _rank[i + 1, a] += 0.15 <- _rank[i, a] = _, i < 10. _[] max= _rank[10, _].""",
        "with links as materialized (select a, count(*) n from e group by a),"
        " r0 as (select a, 1.0::double v from links)"
        + "".join(
            f""", r{i + 1} as materialized (select b a, 0.15 + sum(share) v
            from e join (select a, 0.85 * v / n as share from r{i} join links using (a))
            using (a) group by b)"""
            for i in range(10)
        )
        + " select max(v) from r10",
    ),
    Workload(
        "load", "lines", "_[] += 1 <- line(_, _, _, _, _, _, _, _).", "select count(*) from line", loads=True
    ),
]
