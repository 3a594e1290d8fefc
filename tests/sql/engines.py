"""DuckDB, PostgreSQL and Spark, each started in a temporary folder and reached on loopback only.

`python engines.py ENGINE` reads a line of JSON for each case (its tables and a script), and answers with a
line that holds the rows of each query, or the engine's error.
"""

import datetime
import decimal
import json
import logging
import math
import os
import pwd
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

import duckdb
import psycopg
from pyspark.sql import SparkSession
from spark_runner import queries, storing

TYPES = {"int": "BIGINT", "float": "DOUBLE PRECISION", "string": "TEXT", "boolean": "BOOLEAN"}

# On a few rows, compiling takes longer than running.
QUICK_JVM = {
    f"spark.{process}.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    for process in ("driver", "executor")
}


class Table(TypedDict):
    name: str
    # Each column's name and type: one of Juggle's, or else one of SQL's.
    columns: list[tuple[str, str]]
    rows: list[list[Any]]


@dataclass
class Engine:
    # Makes these the only tables.
    load: Callable[[list[Table]], None]
    rows: Callable[[str], list[Any]]
    store: Callable[[str, str], None]

    def run(self, script: str) -> list[list[Any]]:
        return [self.rows(sql) for sql in queries(script, self.rows, self.store)]


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def create(cursor: Any, table: Table, mark: str) -> None:
    """The values go in as parameters, so they do not depend on anyone's quoting."""
    name, types = quoted(table["name"]), [ty for _, ty in table["columns"]]
    columns = ", ".join(f"{quoted(column)} {TYPES.get(ty, ty)}" for column, ty in table["columns"])
    cursor.execute(f"CREATE TABLE {name} ({columns})")
    row = f"({', '.join(f'CAST({mark} AS {TYPES.get(ty, ty)})' for ty in types)})"
    # As text, a NaN is not taken for a missing value.
    cells = [None if cell is None else str(cell) for each in table["rows"] for cell in each]
    if cells:
        cursor.execute(f"INSERT INTO {name} VALUES {', '.join([row] * len(table['rows']))}", cells)


def replacing(execute: Callable[[str], object]) -> Callable[[str, str], None]:
    def store(name: str, sql: str) -> None:
        execute(
            f"CREATE TABLE stored AS {sql}; DROP TABLE IF EXISTS {name}; ALTER TABLE stored RENAME TO {name}"
        )

    return store


@contextmanager
def duck(folder: Path) -> Iterator[Engine]:
    settings: dict[str, Any] = {"temp_directory": str(folder), "autoinstall_known_extensions": False}
    with duckdb.connect(config=settings) as db:

        def load(tables: list[Table]) -> None:
            db.execute("USE memory.main; DROP SCHEMA IF EXISTS trial CASCADE; CREATE SCHEMA trial; USE trial")
            for table in tables:
                create(db, table, "?")

        yield Engine(load, lambda sql: db.execute(sql).fetchall(), replacing(db.execute))


@contextmanager
def postgres(folder: Path) -> Iterator[Engine]:
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    path = os.pathsep.join([*map(str, debian), os.environ["PATH"]])
    data, secret, password = folder / "data", folder / "password", secrets.token_hex()
    secret.write_text(password)
    user: dict[str, Any] = {}
    if os.geteuid() == 0:
        # The server refuses to run as root.
        nobody = pwd.getpwnam("nobody")
        user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        for owned in (folder, secret):
            os.chown(owned, nobody.pw_uid, nobody.pw_gid)

    def call(program: str, *args: str | Path) -> None:
        command = [shutil.which(program, path=path) or program, "-D", data, *args]
        subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL, **user)

    # In this locale strings do not sort by code point, as in most databases.
    locale = ["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en"]
    call("initdb", "--no-sync", "--username=juggle", "--auth=scram-sha-256", f"--pwfile={secret}", *locale)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off -c jit=off"
    call("pg_ctl", "start", "--wait", "--timeout=300", "--log", folder / "log", "--options", settings)
    try:
        address = f"host=127.0.0.1 port={port} user=juggle password={password} dbname=postgres"
        with psycopg.connect(address, autocommit=True, client_encoding="UTF8") as db:

            def load(tables: list[Table]) -> None:
                db.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
                for table in tables:
                    create(db, table, "%s")

            def rows(sql: str) -> list[Any]:
                return db.execute(sql.encode()).fetchall()

            yield Engine(load, rows, replacing(lambda sql: db.execute(sql.encode())))
    finally:
        call("pg_ctl", "stop", "--wait", "--mode=immediate")


def prepare_spark(folder: Path) -> dict[str, Any]:
    """The settings for two executor processes. Their logs go to the folder, as `SPARK_HOME/work`."""
    home, installed = folder / "home", Path(str(sys.modules["pyspark"].__file__)).parent
    home.mkdir()
    for part in ("bin", "jars", "python"):
        (home / part).symlink_to(installed / part)
    (home / "RELEASE").touch()
    scala = next((installed / "jars").glob("spark-core_*.jar")).name.split("_")[1].split("-")[0]
    os.environ.update(SPARK_HOME=str(home), SPARK_SCALA_VERSION=scala, PYSPARK_PYTHON=sys.executable)
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1")
    return {
        "spark.master": "local-cluster[2,1,1024]",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.local.dir": str(folder),
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.sql.shuffle.partitions": "2",
    }


@contextmanager
def spark_session(folder: Path, settings: dict[str, Any]) -> Iterator[SparkSession]:
    session = SparkSession.builder.config(map=prepare_spark(folder) | settings).getOrCreate()
    try:
        yield session
    finally:
        session.stop()


@contextmanager
def spark(folder: Path) -> Iterator[Engine]:
    # PySpark would log each error that a case expects, with its whole stack.
    logging.disable(logging.ERROR)
    with spark_session(folder, QUICK_JVM | {"spark.sql.adaptive.enabled": "false"}) as session:

        def load(tables: list[Table]) -> None:
            # The script must turn it on, as it has to where that is not the default.
            session.conf.set("spark.sql.ansi.enabled", "false")
            with duckdb.connect() as db:
                for table in tables:
                    path = str(folder / f"{secrets.token_hex()}.parquet")
                    create(db, table, "?")
                    db.execute(f"COPY {quoted(table['name'])} TO '{path}'")
                    session.read.parquet(path).createOrReplaceTempView(f"`{table['name']}`")

        yield Engine(load, lambda sql: session.sql(sql).collect(), storing(session, str(folder / "scratch")))


ENGINES: dict[str, Callable[[Path], AbstractContextManager[Engine]]] = {
    "duckdb": duck,
    "postgres": postgres,
    "spark": spark,
}


def main() -> None:
    # Whatever else writes to standard output must not get among the replies.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)

    def cell(value: object) -> object:
        if isinstance(value, decimal.Decimal):
            return float(value)
        if isinstance(value, datetime.date):
            return value.isoformat()
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        ENGINES[sys.argv[1]](Path(folder)) as engine,
    ):
        for line in sys.stdin:
            case = json.loads(line)
            engine.load(case["tables"])
            try:
                answers = [[list(map(cell, row)) for row in rows] for rows in engine.run(case["script"])]
                reply = json.dumps({"answers": answers})
            except Exception as error:
                without_frames = [each for each in str(error).splitlines() if not each.startswith("\t")]
                reply = json.dumps({"error": "\n".join(without_frames)})
            print(reply, file=replies, flush=True)


if __name__ == "__main__":
    main()
