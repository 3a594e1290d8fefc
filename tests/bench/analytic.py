"""Whole analytic workloads: the 22 queries of TPC-H, and star joins on a wide fact table."""

from pathlib import Path

from datasets import SALE
from workloads import Workload


def tpch(rules: Path) -> Workload:
    """Juggle's answers are sorted, so DuckDB's are too."""
    sql = rules.with_suffix(".sql").read_text().strip().rstrip(";")
    return Workload(rules.stem, "tpch", rules.read_text(), f"from ({sql}) order by all")


def star(name: str, keys: str, value: str, conditions: str, where: str) -> Workload:
    """Sums `value` by `keys` over the sales, joined to the small tables that `conditions` name."""
    used = f"{keys} {value} {conditions}".replace("(", " ").replace(",", " ").split()
    sale = ", ".join(column if column in used else "_" for column in SALE)
    tables = [("calendar", "sold"), ("buyer", "b"), ("vendor", "v"), ("item", "i")]
    joins = "".join(f" join {table} using ({key})" for table, key in tables if table in used)
    return Workload(
        name,
        "star",
        f"_[{keys}] += {value} <- sale({sale}), {conditions}.",
        f"select {keys}, sum({value}) from sale{joins} where {where} group by all order by all",
    )


TPCH = [tpch(rules) for rules in sorted(Path(__file__).with_name("tpch").glob("*.logic"))]

STARS = [
    star(
        "one-month",
        "kind",
        "paid * rebate",
        "calendar(sold, 2022, 3), item(i, kind, _), 1 <= rebate <= 3, pieces < 25",
        "yr = 2022 and mon = 3 and rebate between 1 and 3 and pieces < 25",
    ),
    star(
        "brands-by-year",
        "yr, brand",
        "paid",
        'calendar(sold, yr, _), item(i, "kind 7", brand), vendor(v, _, _, "area 2")',
        "kind = 'kind 7' and v_area = 'area 2'",
    ),
    star(
        "trade-between-lands",
        "b_land, v_land, yr",
        "paid",
        'buyer(b, _, b_land, "area 1"), vendor(v, _, v_land, "area 1"), calendar(sold, yr, _), yr < 2024',
        "b_area = 'area 1' and v_area = 'area 1' and yr < 2024",
    ),
    star(
        "trade-between-towns",
        "b_town, v_town, yr",
        "paid",
        'buyer(b, b_town, "land 3", _), vendor(v, v_town, "land 3", _), calendar(sold, yr, _)',
        "b_land = 'land 3' and v_land = 'land 3'",
    ),
    star(
        "profit",
        "yr, b_land",
        "paid - cost",
        'buyer(b, _, b_land, "area 4"), vendor(v, _, _, "area 4"), calendar(sold, yr, _),'
        ' item(i, kind, _), (kind = "kind 1" ; kind = "kind 2")',
        "b_area = 'area 4' and v_area = 'area 4' and kind in ('kind 1', 'kind 2')",
    ),
    star(
        "profit-by-brand",
        "yr, v_town, brand",
        "paid - cost",
        'buyer(b, _, _, "area 0"), vendor(v, v_town, "land 5", _), calendar(sold, yr, _), yr >= 2023,'
        ' item(i, "kind 14", brand)',
        "b_area = 'area 0' and v_land = 'land 5' and yr >= 2023 and kind = 'kind 14'",
    ),
]
