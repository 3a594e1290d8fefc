"""A prepared point query through the library, beside SQLite's."""

import sqlite3
import subprocess
import time
from pathlib import Path

ROWS = 1_000_000
LOOKUPS = 200_000


def compare(binaries: Path, folder: Path) -> tuple[float, float]:
    """The microseconds of one look-up in Juggle and in SQLite. It fails if their answers differ."""
    command: list[str | Path] = [binaries / "point-query", folder / "point.juggle", str(ROWS), str(LOOKUPS)]
    answer, seconds = subprocess.check_output(command, text=True).split()

    database = sqlite3.connect(folder / "point.sqlite")
    database.executescript("drop table if exists t; create table t(k integer primary key, v integer)")
    with database:
        database.executemany("insert into t values (?, ?)", ((k, k * k % 1009) for k in range(ROWS)))
    # Inside one transaction SQLite takes its file lock once, as a reader of a snapshot would.
    database.execute("begin")
    total, spent = look_up(database, "select v from t where k = ?")
    # What Python adds to a call is not SQLite's cost.
    _, overhead = look_up(database, "select ?")
    database.close()
    if total != int(answer):
        raise ValueError(f"the point queries add up to {answer} in Juggle and to {total} in SQLite")
    return float(seconds) / LOOKUPS * 1e6, (spent - overhead) / LOOKUPS * 1e6


def look_up(database: sqlite3.Connection, sql: str) -> tuple[int, float]:
    cursor, start = database.cursor(), time.perf_counter()
    total = sum(cursor.execute(sql, (i * 7919 % ROWS,)).fetchone()[0] for i in range(LOOKUPS))
    return total, time.perf_counter() - start
