"""The benchmark's data, as the SQL that generates it. The same scale always gives the same rows."""

import sys
from dataclasses import dataclass
from pathlib import Path

JUGGLE_TYPES = {"i": "int", "l": "int", "f": "float", "s": "string"}
SQL_TYPES = {"i": "integer", "l": "bigint", "f": "double", "s": "varchar"}

# The columns of the fact table of `star`.
SALE = ["o", "n", "b", "i", "v", "sold", "pieces", "paid", "rebate", "cost", *(f"x{n}" for n in range(13))]

# `draw` is uniform in [0, 1), and `pick` and `skewed` give an int below n.
MACROS = """
create macro draw(i, salt) as (hash(i * 64 + salt) >> 11) / 9007199254740992.0;
create macro pick(i, salt, n) as floor(draw(i, salt) * n)::bigint;
create macro skewed(i, salt, n) as floor(pow(draw(i, salt), 2.5) * n)::bigint;
create macro dated(n) as (date '2020-01-01' + n::integer)::varchar;
"""


@dataclass(frozen=True)
class Table:
    name: str
    # Such as "a:i b:s", with the letters of SQL_TYPES.
    layout: str
    select: str

    @property
    def columns(self) -> list[tuple[str, str]]:
        return [(column[:-2], column[-1]) for column in self.layout.split()]


@dataclass(frozen=True)
class Dataset:
    tables: list[Table]
    # Makes what the tables select from.
    prelude: str = ""
    # A program that writes a CSV file for each table into the folder named after it, in place of `tables`.
    generator: tuple[str, ...] = ()

    def generation(self, folder: Path) -> str:
        copies = (
            f"copy (from ({table.select}) t({', '.join(name for name, _ in table.columns)}))"
            f" to {quoted(folder / table.name)} (format csv);"
            for table in self.tables
        )
        return MACROS + self.prelude + "".join(copies)

    def juggle_load(self, folder: Path) -> str:
        def load(table: Table) -> str:
            names = ", ".join(name for name, _ in table.columns)
            types = ", ".join(f"{JUGGLE_TYPES[kind]}({name})" for name, kind in table.columns)
            source = f'"{folder / table.name}" with format = "csv"'
            return f"{table.name}({names}) -> {types}. import {table.name} from {source}.\n"

        generated = (f'import {path.stem} from "{path}".\n' for path in folder.glob("*.csv"))
        return "".join([*map(load, self.tables), *generated])

    def sql_load(self, folder: Path) -> str:
        def load(table: Table) -> str:
            types = ", ".join(f"{name}: {SQL_TYPES[kind]}" for name, kind in table.columns)
            source = f"read_csv({quoted(folder / table.name)}, header = true, columns = {{{types}}})"
            return f"create table {table.name} as from {source};"

        generated = (f"create table {path.stem} as from {quoted(path)};" for path in folder.glob("*.csv"))
        return "".join([*map(load, self.tables), *generated])


def quoted(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


def datasets(scale: float, edge_list: Path | None) -> dict[str, Dataset]:
    edges = read_edges(edge_list) if edge_list else social_edges(round(1_000_000 * scale))
    orders = round(1_500_000 * scale)
    tpchgen = str(Path(sys.executable).with_name("tpchgen-cli"))
    return {
        "graph": graph(edges, "i", "x"),
        "sparse": graph(edges, "l", "(hash(x) >> 1)::bigint - 4611686018427387904"),
        "small": graph(social_edges(150_000), "i", "x"),
        "named": graph(social_edges(150_000), "s", "'user-' || hash(x) % 1000 || '-' || x"),
        "web": web(),
        "roads": roads(round(300 * scale**0.5)),
        "shop": shop(orders),
        "lines": Dataset(shop(orders).tables[:1]),
        "wide": wide(round(500_000 * scale)),
        "star": star(round(6_000_000 * scale)),
        "events": events(round(300_000 * scale)),
        "tpch": Dataset([], generator=(tpchgen, "csv", "-s", f"{scale:g}", "--output-dir")),
    }


def social_edges(count: int) -> str:
    """Half of the edges stay inside a circle of 16 nodes, some circles being dense. The rest favour hubs."""
    nodes = max(count // 8, 100)
    return f"""select a, a // 16 * 16 + pick(i, 2, 16)
        from (select i, {nodes} - floor(draw(i, 1) ^ 1.5 * {nodes})::bigint a
            from range({count * 7 // 10}) t(i))
        union all select skewed(i, 3, {nodes}), skewed(i, 4, {nodes}) from range({count // 2}) t(i)"""


def read_edges(path: Path) -> str:
    """The first two numbers of each line that starts with one."""
    lines = (
        f"read_csv({quoted(path)}, header = false, delim = '\x01', quote = '', columns = {{line: varchar}})"
    )
    return f"""select cells[1]::bigint, cells[2]::bigint
        from (select regexp_extract_all(line, '[0-9]+') cells from {lines}
            where line similar to '\\s*[0-9].*')"""


def graph(edges: str, kind: str, rename: str) -> Dataset:
    """A simple graph: `up` has each edge once and `e` both ways. One node in 200 is `chosen`."""
    prelude = f"""create macro id(x) as {rename};
        create table pairs as select distinct least(id(a), id(b)) a, greatest(id(a), id(b)) b
        from ({edges}) t(a, b) where a <> b;"""
    pair = f"a:{kind} b:{kind}"
    tables = [
        Table("up", pair, "from pairs order by all"),
        Table("e", pair, "from pairs union all select b, a from pairs order by all"),
        Table("chosen", f"a:{kind}", "select distinct a from pairs where hash(a) % 200 = 0 order by all"),
    ]
    return Dataset(tables, prelude)


def web() -> Dataset:
    links = "select distinct skewed(i, 1, 3000), skewed(i, 2, 3000) from range(12000) t(i) order by all"
    return Dataset([Table("link", "a:i b:i", links)])


def roads(side: int) -> Dataset:
    """A square grid with a road each way between neighbours."""
    grid = f"""select i, i + d, 1 + pick(least(i, i + d), abs(d) % 63, 100)
        from range({side * side}) t(i), (values (1), (-1), ({side}), (-{side})) s(d)
        where i + d between 0 and {side * side - 1} and (abs(d) > 1 or (i + d) // {side} = i // {side})
        order by all"""
    return Dataset([Table("road", "a:i b:i km:i", grid)])


def shop(orders: int) -> Dataset:
    """A snowflake of foreign keys, with four lines to an order on average."""
    customers, products, suppliers = orders // 10, orders // 8, max(orders // 150, 4)
    line = f"""select o, n, pick(o * 8 + n, 1, {products}), 1 + pick(o * 8 + n, 2, 50),
        (100 + pick(o * 8 + n, 3, 999900)) / 100, pick(o * 8 + n, 4, 11) / 100,
        dated(pick(o, 1, 1800) + pick(o * 8 + n, 5, 90)),
        ['air', 'rail', 'road', 'sea'][1 + pick(o * 8 + n, 6, 4)]
        from (select o, unnest(range(1 + pick(o, 7, 7))) n from range({orders}) t(o))"""
    order = f"select o, skewed(o, 2, {customers}), dated(pick(o, 1, 1800)) from range({orders}) t(o)"
    customer = f"""select c, 'Customer ' || hash(c) % 1000 || '-' || c, pick(c, 1, 25),
        ['home', 'office', 'school', 'shop', 'works'][1 + pick(c, 2, 5)] from range({customers}) t(c)"""
    product = f"select p, 'kind ' || pick(p, 1, 150), 1 + pick(p, 2, 50) from range({products}) t(p)"
    offer = f"""select p, (p + k * {suppliers // 4}) % {suppliers}, pick(p * 4 + k, 1, 9999),
        pick(p * 4 + k, 2, 99999) / 100 from range({products}) t(p), range(4) s(k) order by all"""
    return Dataset(
        [
            Table("line", "o:i n:i p:i pieces:i price:f rebate:f sent:s route:s", line),
            Table("orders", "o:i c:i placed:s", order),
            Table("customer", "c:i title:s land:i segment:s", customer),
            Table("product", "p:i kind:s weight:i", product),
            Table("offer", "p:i s:i stock:i cost:f", offer),
            Table("supplier", "s:i land:i", f"select s, pick(s, 1, 25) from range({suppliers}) t(s)"),
            Table("country", "land:i title:s area:i", "select n, 'Land ' || n, n % 5 from range(25) t(n)"),
        ]
    )


def wide(rows: int) -> Dataset:
    """A key and 23 columns, of which the nth has 2^n values."""
    layout = "k:i " + " ".join(f"c{n}:i" for n in range(1, 24))
    cells = ", ".join(f"pick(k, {n}, {2**n})" for n in range(1, 24))
    return Dataset([Table("wide", layout, f"select k, {cells} from range({rows}) t(k)")])


def star(rows: int) -> Dataset:
    """A fact table of 23 columns, and four small tables whose strings form hierarchies."""
    buyers, vendors, items = max(rows // 200, 250), max(rows // 3000, 250), max(rows // 30, 1000)
    cells = [
        f"pick(k // 4, 1, {buyers})",
        f"pick(k, 2, {items})",
        f"pick(k, 3, {vendors})",
        "pick(k // 4, 4, 1800)",
    ]
    cells += ["1 + pick(k, 5, 50)", "pick(k, 6, 100000)", "pick(k, 7, 11)", "pick(k, 8, 60000)"]
    cells += [f"pick(k, {10 + n}, {2 ** (n + 1)})" for n in range(13)]

    def places(name: str, key: str, count: int) -> Table:
        select = f"""select k, 'town ' || t, 'land ' || t // 10, 'area ' || t // 50
            from (select k, pick(k, {len(name)}, 250) t from range({count}) r(k))"""
        return Table(name, f"{key}:i {key}_town:s {key}_land:s {key}_area:s", select)

    item = f"""select k, 'kind ' || t // 40, 'brand ' || t
        from (select k, pick(k, 1, 1000) t from range({items}) r(k))"""
    day = "select k, year(dated(k)::date), month(dated(k)::date) from range(1800) r(k)"
    sale = f"select k // 4, k % 4, {', '.join(cells)} from range({rows}) r(k)"
    return Dataset(
        [
            Table("sale", " ".join(f"{column}:i" for column in SALE), sale),
            places("buyer", "b", buyers),
            places("vendor", "v", vendors),
            Table("item", "i:i kind:s brand:s", item),
            Table("calendar", "sold:i yr:i mon:i", day),
        ]
    )


def events(rows: int) -> Dataset:
    """Prices at distinct times, and short stays from a start to an end."""
    price = f"select k * 10 + pick(k, 1, 10), pick(k, 2, 1000) from range({rows}) r(k)"
    stay = f"""select k, s, s + 5 + pick(k, 4, 30)
        from (select k, pick(k, 3, {rows * 10}) s from range({rows}) r(k))"""
    return Dataset([Table("price", "t:i x:i", price), Table("stay", "i:i s:i e:i", stay)])
