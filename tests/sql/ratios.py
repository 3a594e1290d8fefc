"""Times the plain SQL join against what `juggle sql` prints, on one engine and the same Parquet files."""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
from engines import spark_session
from spark_runner import queries

Rows = Callable[[str], list[Any]]

# Both engines give a small file to one core, so a table in one file would slow the plain join.
FILES = 2

# The JVM needs several runs to compile Spark's planner. That would be lost in the plain join's minute.
WARM_UPS, RUNS = 5, 5


@dataclass
class Workload:
    name: str
    # Each table's columns, with the number of values that each draws from.
    tables: dict[str, dict[str, int]]
    # The rows drawn for each table at scale 1, by engine.
    rows: dict[str, int]
    rule: str
    plain: str


WORKLOADS = [
    Workload(
        "walks",
        {"edge": {"x": 10_000, "y": 10_000}},
        {"duckdb": 1_000_000, "spark": 1_000_000},
        "_[] += 1 <- edge(a, b), edge(b, c), edge(c, d).",
        "SELECT count(*) FROM edge e1 JOIN edge e2 ON e1.y = e2.x JOIN edge e3 ON e2.y = e3.x",
    ),
    Workload(
        "paper",
        {
            "R": {"a": 1000, "b": 100},
            "S": {"a": 1000, "c": 100},
            "T": {"b": 100, "c": 100, "d": 100, "e": 100},
            "U": {"d": 100, "f": 1000},
            "V": {"e": 100, "f": 1000},
            "W": {"e": 100, "g": 1000},
            "Y": {"f": 1000, "h": 1000},
        },
        {"duckdb": 13_000, "spark": 12_500},
        "_[b, d] = s <- agg<<s = total(e)>> R(a,b), S(a,c), T(b,c,d,e), U(d,f), V(e,f), W(e,g), Y(f,h).",
        "SELECT b, d, sum(e) FROM R JOIN S USING (a) JOIN T USING (b, c) JOIN U USING (d) JOIN V USING (e, f)"
        " JOIN Y USING (f) JOIN W USING (e) GROUP BY b, d ORDER BY b, d",
    ),
]


def generate(folder: Path, columns: dict[str, int], count: int) -> int:
    """Writes distinct rows, so that the plain join needs no DISTINCT, and returns their number."""
    items = [
        f"(md5_number_lower('{folder.name}{name}' || i) % {n})::BIGINT AS {name}"
        for name, n in columns.items()
    ]
    rows = f"SELECT DISTINCT {', '.join(items)} FROM range({count}) AS t(i)"
    folder.mkdir()
    copies = [
        f"COPY (FROM ({rows}) AS t WHERE hash(t) % {FILES} = {part}) TO '{folder}/{part}.parquet'"
        for part in range(FILES)
    ]
    return sum(int(duckdb.execute(copy).fetchall()[0][0]) for copy in copies)


@contextmanager
def started(engine: str, folder: Path) -> Iterator[Rows]:
    if engine == "duckdb":
        with duckdb.connect(config={"temp_directory": str(folder)}) as db:
            yield lambda sql: db.execute(sql).fetchall()
    else:
        with spark_session(folder, {}) as spark:
            yield lambda sql: [tuple(row) for row in spark.sql(sql).collect()]


def cpu_seconds(pid: int) -> float:
    """Of a process and all that it has started, such as Spark's driver and executors. It needs Linux."""
    stats = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            stats[int(path.parent.name)] = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
    family = [pid]
    for member in family:
        family.extend(child for child, fields in stats.items() if int(fields[1]) == member)
    return sum(int(ticks) for member in family for ticks in stats[member][11:15]) / os.sysconf("SC_CLK_TCK")


def timed(rows: Rows, sql: str) -> tuple[list[Any], float, float]:
    cpu, wall = cpu_seconds(os.getpid()), time.perf_counter()
    answer = rows(sql)
    return answer, time.perf_counter() - wall, cpu_seconds(os.getpid()) - cpu


def no_store(name: str, sql: str) -> None:
    raise AssertionError("no workload is recursive")


def measure(workload: Workload, engine: str, rows: Rows, folder: Path, juggle: str, scale: float) -> str:
    program, total = workload.rule, 0
    for name, columns in workload.tables.items():
        path = folder / name
        total += generate(path, columns, int(workload.rows[engine] * scale))
        source = f"'{path}/*.parquet'" if engine == "duckdb" else f"parquet.`{path}`"
        rows(f"CREATE TEMPORARY VIEW {name} AS SELECT * FROM {source}")
        program += f" {name}({', '.join(columns)}) -> {', '.join(f'int({column})' for column in columns)}."
    script = subprocess.check_output([juggle, "sql", "--dialect", engine, "-e", program], text=True)
    [ours] = queries(script, rows, no_store)
    answers, walls, cpus = zip(*(timed(rows, ours) for _ in range(WARM_UPS + RUNS)), strict=True)
    wall, cpu = statistics.median(walls[WARM_UPS:]), statistics.median(cpus[WARM_UPS:])
    plain, plain_wall, plain_cpu = timed(rows, workload.plain)
    if any(answer != plain for answer in answers):
        raise SystemExit(f"the answers to {workload.name} differ on {engine}")
    return (
        f"{engine} {workload.name}, {total:,} rows: plain {plain_wall:.1f} s ({plain_cpu:.1f} s CPU), "
        f"rewritten {wall:.2f} s ({cpu:.2f} s CPU; first run {walls[0]:.2f} s), "
        f"{plain_wall / wall:.0f}x ({plain_cpu / max(cpu, 0.01):.0f}x CPU)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("juggle", help="the command")
    parser.add_argument("--engine", choices=["duckdb", "spark"], help="[default: both]")
    parser.add_argument("--workload", choices=[each.name for each in WORKLOADS], help="[default: both]")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the rows of every table")
    args = parser.parse_args()
    for engine in [args.engine] if args.engine else ["duckdb", "spark"]:
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
            started(engine, Path(folder)) as rows,
        ):
            for workload in WORKLOADS:
                if args.workload in (None, workload.name):
                    print(measure(workload, engine, rows, Path(folder), args.juggle, args.scale), flush=True)


if __name__ == "__main__":
    main()
