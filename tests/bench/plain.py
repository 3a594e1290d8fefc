"""Plain queries, of the kinds on which worst-case optimal engines are known to lose.

The SQL is as a user would write it.
"""

from itertools import combinations

from workloads import TRIANGLES, Workload


def pattern(name: str, dataset: str, table: str, edges: str, chosen: str = "") -> Workload:
    """Counts the matches of a pattern such as "ab bc", in which the nodes `chosen` must be chosen ones."""
    atoms = [(table, edge) for edge in edges.split()] + [("chosen", node) for node in chosen]
    places: dict[str, list[str]] = {}
    for number, (_, nodes) in enumerate(atoms):
        for node, column in zip(nodes, "ab", strict=False):
            places.setdefault(node, []).append(f"t{number}.{column}")
    equal = " and ".join(f"{first} = {other}" for first, *others in places.values() for other in others)
    tables = ", ".join(f"{source} t{number}" for number, (source, _) in enumerate(atoms))
    body = ", ".join(f"{source}({', '.join(nodes)})" for source, nodes in atoms)
    return Workload(name, dataset, f"_[] += 1 <- {body}.", f"select count(*) from {tables} where {equal}")


def grouped(name: str, dataset: str, rule: str, sql: str) -> Workload:
    """Computes every group of `_g`, or of the column `v`, and gives their number and the largest value."""
    blanks = ", ".join("_" for _ in rule[rule.index("[") : rule.index("]")].split(","))
    rules = f"{rule} _(n, top) <- agg<<n = count(), top = max(v)>> _g[{blanks}] = v."
    return Workload(name, dataset, rules, f"select count(*), max(v) from ({sql})")


def wide(**columns: str) -> str:
    return f"wide({', '.join(columns.get(name, '_') for name in ['k', *(f'c{n}' for n in range(1, 24))])})"


FIVE_CLIQUE = " ".join(a + b for a, b in combinations("abcde", 2))

SHAPES = [
    pattern("path-2", "graph", "up", "ab bc"),
    pattern("path-3", "small", "up", "ab bc cd"),
    pattern("path-3-chosen", "graph", "up", "ab bc cd", "ad"),
    pattern("path-4-chosen", "small", "up", "ab bc cd de", "ae"),
    pattern("star-3", "small", "up", "ba ca da"),
    pattern("star-3-chosen", "graph", "e", "ab ac ad", "bcd"),
    pattern("diamond", "small", "up", "ab ac bc bd cd"),
    pattern("diamond-chosen", "graph", "up", "ab ac bc bd cd", "d"),
    pattern("square-chosen", "graph", "up", "ab ac bd cd", "a"),
    pattern("5-clique", "small", "up", FIVE_CLIQUE),
    pattern("5-clique-chosen", "small", "up", FIVE_CLIQUE, "c"),
    pattern("lollipop", "small", "up", "ab bc ac cd"),
    pattern("lollipop-chosen", "graph", "up", "ab bc ac cd de", "e"),
    pattern("triangles-chosen", "graph", "e", "ab bc ac", "a"),
    pattern("triangles-sparse-ids", "sparse", "up", "ab bc ac"),
    pattern("path-2-sparse-ids", "sparse", "up", "ab bc"),
    pattern("path-3-chosen-sparse-ids", "sparse", "up", "ab bc cd", "ad"),
    pattern("triangles-string-ids", "named", "up", "ab bc ac"),
]

GRAPHS = [
    Workload(
        "point-edges", "graph", "_[] += b <- e(4321, b).", "select coalesce(sum(b), 0) from e where a = 4321"
    ),
    Workload(
        "point-backward",
        "graph",
        "_[] += a <- up(a, 4321).",
        "select coalesce(sum(a), 0) from up where b = 4321",
    ),
    Workload(
        "two-hops",
        "graph",
        "_[] = n <- agg<<n = count_distinct(c)>> e(77, b), e(b, c).",
        "select count(distinct y.b) from e x, e y where x.a = 77 and x.b = y.a",
    ),
    Workload(
        "distinct-pairs",
        "small",
        "_pair(a, c) <- up(a, b), up(b, c). _[] += 1 <- _pair(_, _).",
        "select count(*) from (select distinct x.a, y.b from up x, up y where x.b = y.a)",
    ),
    Workload(
        "anti-join-wedges",
        "small",
        "_[] += 1 <- up(a, b), up(b, c), !up(a, c).",
        "select count(*) from up x join up y on x.b = y.a anti join up z on z.a = x.a and z.b = y.b",
    ),
    Workload(
        "anti-join-sinks",
        "sparse",
        "_[] += 1 <- up(_, b), !up(b, _).",
        "select count(*) from up x anti join up y on x.b = y.a",
    ),
    Workload(
        "either-end",
        "graph",
        "_[] += 1 <- up(a, b), (chosen(a) ; chosen(b)).",
        "select count(*) from up where a in (from chosen) or b in (from chosen)",
    ),
    grouped(
        "degrees-sparse-ids", "sparse", "_g[b] += 1 <- up(_, b).", "select count(*) v from up group by b"
    ),
    grouped(
        "triangles-per-edge",
        "small",
        "_g[b, c] += 1 <- up(a, b), up(b, c), up(a, c).",
        f"select count(*) v {TRIANGLES} group by y.a, y.b",
    ),
    Workload(
        "reach-sparse-ids",
        "sparse",
        "_seen(a) <- chosen(a). _seen(b) <- _seen(a), up(a, b). _[] += 1 <- _seen(_).",
        """with recursive seen as (from chosen union select b from seen join up using (a))
        select count(*) from seen""",
    ),
]

TABLES = [
    Workload(
        "point-order",
        "shop",
        "_[] += price <- orders(54321, c, _), customer(c, _, _, _), line(54321, _, _, _, price, _, _, _).",
        "select sum(price) from orders join customer using (c) join line using (o) where o = 54321",
    ),
    Workload(
        "point-product",
        "shop",
        "_[] += pieces <- line(_, _, 1234, pieces, _, _, _, _).",
        "select sum(pieces) from line where p = 1234",
    ),
    Workload(
        "key-range",
        "shop",
        "_[] += price <- line(o, _, _, _, price, _, _, _), 10000 <= o < 30000.",
        "select sum(price) from line where o >= 10000 and o < 30000",
    ),
    Workload(
        "filtered-scan",
        "shop",
        """_[] += price * rebate <- line(_, _, _, pieces, price, rebate, sent, _), "2021" <= sent < "2022",
        0.05 <= rebate <= 0.07, pieces < 24.""",
        """select sum(price * rebate) from line
        where sent >= '2021' and sent < '2022' and rebate >= 0.05 and rebate <= 0.07 and pieces < 24""",
    ),
    Workload(
        "few-groups",
        "shop",
        """_(route, n, s, m, top) <- agg<<n = count(), s = total(price * (1 - rebate)), m = avg(pieces),
        top = max(price)>> line(_, _, _, pieces, price, rebate, sent, route), sent < "2024-09".""",
        """select route, count(*), sum(price * (1 - rebate)), avg(pieces), max(price) from line
        where sent < '2024-09' group by 1 order by 1""",
    ),
    grouped(
        "groups-by-key",
        "shop",
        "_g[o] += pieces <- line(o, _, _, pieces, _, _, _, _).",
        "select sum(pieces) v from line group by o",
    ),
    grouped(
        "groups-by-two-columns",
        "shop",
        "_g[p, sent] += pieces <- line(_, _, p, pieces, _, _, sent, _).",
        "select sum(pieces) v from line group by p, sent",
    ),
    grouped(
        "groups-by-float",
        "shop",
        "_g[price] += 1 <- line(_, _, _, _, price, _, _, _).",
        "select count(*) v from line group by price",
    ),
    grouped(
        "groups-by-string",
        "shop",
        "_g[title] += price <- customer(c, title, _, _), orders(o, c, _), line(o, _, _, _, price, _, _, _).",
        "select sum(price) v from customer join orders using (c) join line using (o) group by title",
    ),
    grouped(
        "groups-by-computed-string",
        "shop",
        "_g[month] += pieces <- line(_, _, _, pieces, _, _, sent, _), month = string:substring[sent, 0, 7].",
        "select sum(pieces) v from line group by substring(sent, 1, 7)",
    ),
    grouped(
        "groups-across-dimensions",
        "shop",
        """_g[kind, land] += pieces <- line(o, _, p, pieces, _, _, _, _), product(p, kind, _),
        orders(o, c, _), customer(c, _, land, _).""",
        """select sum(pieces) v from line join product using (p) join orders using (o) join customer using (c)
        group by kind, land""",
    ),
    grouped(
        "count-distinct",
        "shop",
        "_g[route] = v <- agg<<v = count_distinct(p)>> line(_, _, p, _, _, _, _, route).",
        "select count(distinct p) v from line group by route",
    ),
    grouped(
        "join-on-strings",
        "shop",
        "_g[route] += 1 <- orders(_, 7000, day), line(_, _, _, _, _, _, day, route).",
        "select count(*) v from orders, line where c = 7000 and placed = sent group by route",
    ),
    Workload(
        "like",
        "shop",
        '_[] += 1 <- customer(c, title, _, _), string:like(title, "%77-%"), orders(_, c, _).',
        "select count(*) from customer join orders using (c) where title like '%77-%'",
    ),
    Workload(
        "anti-join-orders",
        "shop",
        '_[] += 1 <- orders(o, _, _), !(line(o, _, _, pieces, _, _, _, "air"), pieces > 10).',
        "select count(*) from orders anti join (from line where route = 'air' and pieces > 10) using (o)",
    ),
    Workload(
        "above-average",
        "shop",
        """_mean[p] = m <- agg<<m = avg(pieces)>> line(_, _, p, pieces, _, _, _, _), product(p, "kind 7", _).
        _[] += price <- line(_, _, p, pieces, price, _, _, _), pieces > 1.5 * _mean[p].""",
        """select sum(price) from line join (select p, avg(pieces) m from line join product using (p)
        where kind = 'kind 7' group by p) using (p) where pieces > 1.5 * m""",
    ),
    Workload(
        "cycle-of-keys",
        "shop",
        """_[] += pieces <- line(o, _, p, pieces, _, _, _, "sea"), orders(o, c, _), customer(c, _, land, _),
        offer(p, s, _, _), supplier(s, land).""",
        """select sum(pieces) from line join orders using (o) join customer using (c) join offer using (p)
        join supplier using (s, land) where route = 'sea'""",
    ),
    Workload(
        "top-ten",
        "shop",
        """_spent[c] += pieces <- orders(o, c, _), line(o, _, _, pieces, _, _, _, _).
        _place(i, c) <- seq<<i = sort(desc v, c)>> _spent[c] = v. _(c) <- _place(i, c), i < 10.""",
        """from (select c from orders join line using (o) group by c order by sum(pieces) desc, c limit 10)
        order by c""",
    ),
    Workload(
        "wide-filter",
        "wide",
        f"_[] += x <- {wide(c3='5', c9='y', c22='x')}, y < 100.",
        "select sum(c22) from wide where c3 = 5 and c9 < 100",
    ),
    grouped(
        "wide-groups",
        "wide",
        f"_g[a, b, c] max= x <- {wide(c2='c', c5='b', c8='a', c23='x')}.",
        "select max(c23) v from wide group by c8, c5, c2",
    ),
    Workload(
        "wide-self-join",
        "wide",
        f"_[] += x * y <- {wide(c4='x', c19='j')}, {wide(c6='y', c18='j')}.",
        "select sum(x.c4 * y.c6) from wide x, wide y where x.c19 = y.c18",
    ),
]

PLAIN = SHAPES + GRAPHS + TABLES
