"""Runs Juggle beside DuckDB, SQLite and hand-written loops, and checks that their answers agree.

A lead is the other's time over Juggle's. The exit status is 1 if an answer is wrong or Juggle gives none.
"""

import argparse
import math
import os
import platform
import random
import re
import sqlite3
import statistics
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import partial
from importlib.metadata import version
from pathlib import Path

import point
from analytic import STARS, TPCH
from cliffs import CLIFFS
from contestants import Arena, Cell, Run
from datasets import datasets
from plain import PLAIN
from report import Report, figure
from workloads import HEADLINE, Workload

RACES = {"headline": HEADLINE, "tpch": TPCH, "stars": STARS, "cliffs": CLIFFS, "plain": PLAIN}
SHUFFLED = ["triangles", "4-cliques", "snowflake", "lollipop-chosen", "diamond-chosen", "cycle-of-keys"]
THREADED = ["triangles", "4-cycles", "moments", "closure", "pagerank", "groups-by-two-columns"]


@dataclass
class Bench:
    arena: Arena
    report: Report
    patterns: list[str]
    threads: int
    by_cpu: bool

    def chosen(self, section: str, workloads: list[Workload]) -> list[Workload]:
        """A pattern selects a whole section, or rows of a race, or rows as `section/name`."""

        def is_wanted(workload: Workload) -> bool:
            names = [section, f"{section}/{workload.name}"] + [workload.name] * (section in RACES)
            return any(fnmatch(name, pattern) for name in names for pattern in self.patterns)

        return list(filter(is_wanted, workloads))

    def seconds(self, run: Run) -> float:
        return run.cpu if self.by_cpu else run.wall

    def measure(self, contestants: list[Callable[[], Run]]) -> list[Run]:
        """Each one's median run. They take turns, and each runs up to five times or for about a second."""
        runs: list[list[Run]] = [[] for _ in contestants]
        for _ in range(5):
            for contestant, own in zip(contestants, runs, strict=True):
                if sum(run.wall + 0.15 for run in own) < 1 and not any(run.failure for run in own):
                    own.append(contestant())
        return [
            own[-1] if own[-1].failure else sorted(own, key=self.seconds)[(len(own) - 1) // 2] for own in runs
        ]

    def verify(self, name: str, ours: Run, others: list[Run]) -> bool:
        fault = ours.failure
        for other in others:
            if other.failure not in (None, "timeout"):
                fault = fault or f"a peer failed: {other.failure}"
            elif not other.failure and not agree(ours.cells, other.cells):
                fault = fault or f"WRONG ANSWER: {ours.cells[:8]}, against {other.cells[:8]}"
        if fault:
            self.report.faults.append(f"{name}: {fault}")
            self.report.row(name, fault[:12])
        return not fault

    def race(self, section: str, workloads: list[Workload]) -> None:
        if not (workloads := self.chosen(section, workloads)):
            return
        by_hand = ["Evaluation s", "By hand s"] * any(workload.by_hand for workload in workloads)
        self.report.table(
            section, "Workload", "Juggle s", "DuckDB s", "Lead", "Juggle MB", "DuckDB MB", *by_hand
        )
        leads = self.report.leads.setdefault(section, {})
        for workload in workloads:
            contestants: list[Callable[[], Run]] = [
                partial(engine, workload, self.threads) for engine in (self.arena.juggle, self.arena.duckdb)
            ]
            if workload.by_hand:
                job, table = workload.by_hand
                contestants.append(partial(self.arena.by_hand, job, workload.dataset, table, self.threads))
            ours, duck, *hand = self.measure(contestants)
            if not self.verify(workload.name, ours, [duck, *hand]):
                continue
            lead = leads[workload.name] = self.seconds(duck) / self.seconds(ours)
            over = "> " if duck.failure else ""
            times = [figure(self.seconds(ours)), over + figure(self.seconds(duck)), f"{over}{figure(lead)}×"]
            inner = [figure(run.inner) if run.inner else "" for run in (ours, *hand)] + [""]
            self.report.row(
                workload.name,
                *times,
                f"{ours.megabytes:.0f}",
                f"{duck.megabytes:.0f}",
                *inner[: len(by_hand)],
            )
        if section in ("tpch", "stars") and leads:
            worst = min(leads, key=leads.__getitem__)
            mean = figure(statistics.geometric_mean(leads.values()))
            self.report.note(f"The geometric mean is {mean}×. The least: `{worst}` {figure(leads[worst])}×.")
        if "load" in leads or (section == "tpch" and leads):
            sizes = self.arena.stored_megabytes("tpch" if section == "tpch" else "lines")
            self.report.note(
                f"After loading, Juggle's folder takes {sizes[0]:.0f} MB and DuckDB's file {sizes[1]:.0f} MB."
            )
        if section == "plain" and leads:
            worst = ", ".join(
                f"`{name}` {figure(leads[name])}×" for name in sorted(leads, key=leads.__getitem__)[:5]
            )
            self.report.note(
                f"The median lead is {figure(statistics.median(leads.values()))}×. The least: {worst}."
            )

    def shuffle(self) -> None:
        if workloads := self.chosen("shuffle", named(SHUFFLED)):
            self.report.table("shuffle", "Workload", "Fastest s", "Slowest s", "Ratio")
        for workload in workloads:
            orders = [replace(workload, rules=shuffled(workload.rules, seed)) for seed in range(4)]
            runs = self.measure([partial(self.arena.juggle, order, self.threads) for order in orders])
            if self.verify(workload.name, max(runs, key=lambda run: bool(run.failure)), runs):
                fastest, slowest = min(map(self.seconds, runs)), max(map(self.seconds, runs))
                self.report.row(
                    workload.name, figure(fastest), figure(slowest), f"{figure(slowest / fastest)}×"
                )

    def scaling(self) -> None:
        if workloads := self.chosen("threads", named(THREADED)):
            self.report.table("threads", "Workload", "1 thread s", f"{self.threads} threads s", "Gain")
        for workload in workloads:
            one, more = self.measure([partial(self.arena.juggle, workload, n) for n in (1, self.threads)])
            if self.verify(workload.name, more, [one]):
                self.report.row(
                    workload.name, figure(one.wall), figure(more.wall), f"{figure(one.wall / more.wall)}×"
                )

    def point_query(self) -> None:
        if any(fnmatch("point", pattern) for pattern in self.patterns):
            self.report.table("point", "Workload", "Juggle µs", "SQLite µs", "Lead")
            ours, theirs = point.compare(self.arena.binaries, self.arena.folder)
            self.report.row("prepared point query", figure(ours), figure(theirs), f"{figure(theirs / ours)}×")


def named(names: list[str]) -> list[Workload]:
    return [workload for workload in HEADLINE + PLAIN if workload.name in names]


def agree(ours: list[Cell], theirs: list[Cell]) -> bool:
    def close(a: Cell, b: Cell) -> bool:
        return math.isclose(a, b, rel_tol=1e-9) if isinstance(a, float) and isinstance(b, float) else a == b

    return len(ours) == len(theirs) and all(map(close, ours, theirs))


def shuffled(rule: str, seed: int) -> str:
    """One rule with its literals in another order and its variables renamed."""
    rng = random.Random(seed)
    prefixes: dict[str, str] = {}

    def renamed(word: re.Match[str]) -> str:
        return prefixes.setdefault(word[0], rng.choice("abcxyz")) + word[0] if word[1] else word[0]

    head, body = re.sub(r'"[^"]*"|\b([a-z]\w*)\b(?!\()', renamed, rule).rstrip(".").split("<-")
    literals = re.split(r",(?![^()]*\))", body)
    rng.shuffle(literals)
    return f"{head}<-{','.join(literals)}."


def machine(threads: int) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {gigabytes:.0f} GB,"
        f" {platform.system()}; {threads} threads;"
        f" DuckDB {version('duckdb')}, SQLite {sqlite3.sqlite_version}."
    )


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    add = parser.add_argument
    sections = ", ".join([*RACES, "shuffle", "threads", "point"])
    add("patterns", nargs="*", default=["*"], help=f"workloads or sections ({sections}); `*` is a wildcard")
    add("--binaries", type=Path, required=True, help="the folder with juggle, by-hand and point-query")
    add("--scale", type=float, default=1, help="1 is a million edges and six million order lines")
    add("--graph", type=Path, help="an edge list to use in place of the large generated graph")
    add("--threads", type=int, default=2)
    add("--timeout", type=float, default=10, help="seconds for one query, at scale 1")
    add("--cpu", action="store_true", help="compare CPU time, for a machine that is busy")
    add("--keep", type=Path, help="a folder in which to keep the data and the databases")
    add("--show", action="store_true", help="print the workloads' rules and SQL, and run nothing")
    add("--write", type=Path, help="a page whose tables to replace, such as docs/performance.md")
    return parser.parse_args()


def main() -> int:
    options = arguments()
    with tempfile.TemporaryDirectory() as scratch:
        variant = f"scale-{options.scale:g}" + (f"-{options.graph.stem}" if options.graph else "")
        folder = Path(options.keep or scratch).resolve() / variant
        folder.mkdir(parents=True, exist_ok=True)
        timeout = options.timeout * max(options.scale, 1)
        arena = Arena(options.binaries, folder, datasets(options.scale, options.graph), timeout)
        report = Report({"machine": [machine(options.threads)]})
        bench = Bench(arena, report, options.patterns, options.threads, options.cpu)
        if options.show:
            for workload in (each for race in RACES.items() for each in bench.chosen(*race)):
                print(f"{workload.name}, on `{workload.dataset}`\n  {workload.rules}\n  {workload.sql}\n")
            return 0
        print(*report.sections["machine"])
        for section, workloads in RACES.items():
            bench.race(section, workloads)
        bench.shuffle()
        bench.scaling()
        bench.point_query()
    if len(report.sections) == 1:
        report.faults.append(f"no workload is called {' or '.join(options.patterns)}; --show lists them")
    if report.faults:
        print("", *report.faults, sep="\n", file=sys.stderr)
    elif options.write:
        report.write(options.write, "" if options.scale == 1 else f" at scale {options.scale:g}")
    return bool(report.faults)


if __name__ == "__main__":
    sys.exit(main())
