"""Runs the manual's commands for Parquet files: `juggle sql`, and then the runner under `spark-submit`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import spark_runner
from engines import QUICK_JVM, prepare_spark

PROGRAM = """
edge(x, y) -> int(x), int(y).
_(n) <- agg<<n = count()>> edge(a, b), edge(b, c), edge(c, d).
reached(y) <- edge(1, y) ; reached(x), edge(x, y).
_(y, y, y / 2) <- reached(y).
"""
EDGES = "VALUES (1, 2), (2, 1), (2, 3), (2, 3), (4, NULL), (5, 6)"
ANSWERS = [[(3,)], [(1, 1, 0), (2, 2, 1), (3, 3, 1)]]


def submit(juggle: str, folder: Path) -> None:
    script, edges, out = folder / "walks.sql", folder / "edges.parquet", folder / "answers"
    sql = subprocess.check_output([juggle, "sql", "--dialect", "spark", "-e", PROGRAM], text=True)
    # As a shell's `$(...)` or an editor may leave it.
    script.write_text(sql.rstrip())
    duckdb.execute(f"COPY (FROM ({EDGES}) AS t(x, y)) TO '{edges}'")
    settings = [f"--conf={name}={value}" for name, value in (prepare_spark(folder) | QUICK_JVM).items()]
    command = [f"{os.environ['SPARK_HOME']}/bin/spark-submit", *settings, spark_runner.__file__, str(script)]
    options = ["--table", f"edge={edges}", "--out", str(out), "--scratch", str(folder / "scratch")]
    ran = subprocess.run(command + options, cwd=folder, capture_output=True, text=True, check=False)
    if ran.returncode != 0:
        raise SystemExit(ran.stdout + ran.stderr)
    answers = [duckdb.execute(f"FROM '{each}/*.parquet'").fetchall() for each in sorted(out.iterdir())]
    if answers != ANSWERS:
        raise SystemExit(f"spark-submit: wanted {ANSWERS}, got {answers}")
    print("spark, spark-submit: the answers agree")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        submit(sys.argv[1], Path(temporary))
