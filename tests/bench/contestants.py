"""Runs a workload on Juggle, DuckDB or the hand-written loops, each time as a new process."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from datasets import Dataset
from workloads import Workload

Cell = int | float | str


@dataclass(frozen=True)
class Run:
    wall: float
    cpu: float
    megabytes: float
    cells: list[Cell] = field(default_factory=list)
    # The seconds of evaluation, without starting, opening and printing.
    inner: float | None = None
    # Why there is no answer.
    failure: str | None = None


def process(command: list[str | Path], text: str, timeout: float) -> tuple[Run, str, str]:
    """The costs of a command, its output and its messages."""
    with (
        tempfile.TemporaryFile("w+") as source,
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as err,
    ):
        source.write(text)
        source.seek(0)
        start = time.perf_counter()
        child = subprocess.Popen(command, stdin=source, stdout=out, stderr=err)
        timer = threading.Timer(timeout, child.kill)
        timer.start()
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        timer.cancel()
        out.seek(0)
        err.seek(0)
        output, messages = out.read(), err.read()
    failure = "timeout" if wall >= timeout else messages.strip()[-300:] or f"exit status {child.returncode}"
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    run = Run(wall, usage.ru_utime + usage.ru_stime, megabytes, failure=failure if child.returncode else None)
    return run, output, messages


@dataclass
class Arena:
    """The programs, and the folder in which their data is made on first use."""

    binaries: Path
    folder: Path
    datasets: dict[str, Dataset]
    timeout: float
    loaded: set[str] = field(default_factory=set)

    def juggle(self, workload: Workload, threads: int) -> Run:
        files, dataset = self.files(workload.dataset), self.datasets[workload.dataset]
        database = files.with_suffix(".juggle")
        if workload.loads or workload.dataset not in self.loaded:
            shutil.rmtree(database, ignore_errors=True)
            rules = dataset.juggle_load(files) + (workload.rules if workload.loads else "")
            run = self.run_rules(database, rules, threads, 30 * self.timeout)
            if workload.loads or run.failure:
                return replace(run, inner=None)
            self.loaded.add(workload.dataset)
            # The first opening after a load replays the log. That is a cost of loading, paid once.
            self.run_rules(database, "_(1).", threads, self.timeout)
        return self.run_rules(database, workload.rules, threads, self.timeout)

    def duckdb(self, workload: Workload, threads: int) -> Run:
        files = self.files(workload.dataset)
        database = files.with_suffix(".duckdb")
        if workload.loads or not database.exists():
            database.unlink(missing_ok=True)
            sql = self.datasets[workload.dataset].sql_load(files) + (workload.sql if workload.loads else "")
            run = run_sql(database, "write", sql, threads, 30 * self.timeout)
            if workload.loads or run.failure:
                return run
        return run_sql(database, "read", workload.sql, threads, self.timeout)

    def by_hand(self, job: str, dataset: str, table: str, threads: int) -> Run:
        command: list[str | Path] = [
            self.binaries / "by-hand",
            job,
            self.files(dataset) / table,
            str(threads),
        ]
        run, output, _ = process(command, "", 3 * self.timeout)
        if run.failure:
            return run
        answer, seconds = output.split()
        return replace(run, cells=[int(answer)], inner=float(seconds))

    def stored_megabytes(self, dataset: str) -> tuple[float, float]:
        """On disk, for Juggle and for DuckDB."""
        files = self.files(dataset)
        ours = sum(path.stat().st_size for path in files.with_suffix(".juggle").rglob("*") if path.is_file())
        return ours / 2**20, files.with_suffix(".duckdb").stat().st_size / 2**20

    def files(self, dataset: str) -> Path:
        """The folder with a dataset's CSV files."""
        folder = self.folder / dataset
        if not folder.exists():
            unfinished = Path(tempfile.mkdtemp(dir=self.folder))
            sql = self.datasets[dataset].generation(unfinished)
            if generator := self.datasets[dataset].generator:
                subprocess.run([*generator, unfinished], check=True)
            if failure := run_sql(":memory:", "write", sql, os.cpu_count() or 1, 3600).failure:
                sys.exit(f"cannot generate `{dataset}`: {failure}")
            unfinished.rename(folder)
        return folder

    def run_rules(self, database: Path, rules: str, threads: int, timeout: float) -> Run:
        options = ["--threads", str(threads), "--format", "json", "--timings", "-e", rules]
        run, output, messages = process(
            [self.binaries / "juggle", "run", "--db", database, *options], "", timeout
        )
        if run.failure:
            return run
        cells = [cell for line in output.splitlines() for row in json.loads(line)["rows"] for cell in row]
        evaluation = re.search(r"evaluate ([0-9.]+)", messages)
        return replace(run, cells=cells, inner=float(evaluation[1]) if evaluation else None)


def run_sql(database: Path | str, access: str, sql: str, threads: int, timeout: float) -> Run:
    script = Path(__file__).with_name("duck.py")
    run, output, _ = process([sys.executable, script, database, str(threads), access], sql, timeout)
    return run if run.failure else replace(run, **json.loads(output))
