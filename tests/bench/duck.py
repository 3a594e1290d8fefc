"""Runs SQL on DuckDB in a process of its own: `duck.py DATABASE THREADS read|write`, with the SQL as input.

It prints the last statement's cells, and the time from opening the database to closing it.
"""

import json
import sys
import time

import duckdb


def main(database: str, threads: str, access: str) -> None:
    sql = "set enable_progress_bar = false;" + sys.stdin.read()
    wall, cpu = time.perf_counter(), time.process_time()
    with duckdb.connect(database, read_only=access == "read", config={"threads": threads}) as connection:
        cells = [cell for row in connection.execute(sql).fetchall() for cell in row]
    times = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    print(json.dumps({"cells": cells, **times}, default=str))


if __name__ == "__main__":
    main(*sys.argv[1:])
