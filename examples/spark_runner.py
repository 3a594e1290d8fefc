"""Runs a script from `juggle sql --dialect spark`, and repeats the rounds of its recursions.

spark-submit spark_runner.py paths.sql --table edge=edges.parquet
"""

import argparse
import tempfile
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession


def queries(
    script: str, rows: Callable[[str], list[Any]], store: Callable[[str, str], None]
) -> Iterator[str]:
    """Runs a script up to each query, and yields that. Only `rows` and `store` know the engine."""
    rounds: list[tuple[str, str]] = []
    for statement in script.rstrip().removesuffix(";").split(";\n"):
        comment, sql = statement.lstrip().split("\n", 1)
        match comment.split()[1:]:
            case ["start", name]:
                store(name, sql)
            case ["round", name]:
                rounds.append((name, sql))
            case ["test"]:
                while rows(sql):
                    for name, each in rounds:
                        store(name, each)
                rounds = []
            case ["setting"]:
                rows(sql)
            case _:
                yield sql


def storing(spark: SparkSession, scratch: str) -> Callable[[str, str], None]:
    """Stores rows as Parquet. That cuts the lineage, and tells Spark's planner their true size."""
    versions: Counter[str] = Counter()

    def store(name: str, sql: str) -> None:
        versions[name] += 1
        # The statement may read the version before.
        path = f"{scratch}/{name}/{versions[name] % 2}"
        frame = spark.sql(sql)
        frame.write.parquet(path, mode="overwrite")
        spark.read.schema(frame.schema).parquet(path).createOrReplaceTempView(name)

    return store


def main() -> None:
    parser = argparse.ArgumentParser(description="Runs a script from `juggle sql --dialect spark`.")
    parser.add_argument("script", type=Path)
    parser.add_argument("--table", action="append", default=[], metavar="NAME=PATH", help="Parquet files")
    parser.add_argument("--out", help="write the answers as Parquet to OUT/1, OUT/2, ... [default: print]")
    parser.add_argument("--scratch", help="for recursion on a cluster: a folder that all executors reach")
    args = parser.parse_args()
    if not all("=" in table for table in args.table):
        parser.error("--table takes NAME=PATH")
    script = args.script.read_text(encoding="utf-8")
    spark = SparkSession.builder.getOrCreate()
    if (
        "\n-- test\n" in script
        and not args.scratch
        and not str(spark.sparkContext.master).startswith("local")
    ):
        parser.error("a recursion on a cluster needs --scratch")
    for table in args.table:
        name, _, path = table.partition("=")
        spark.read.parquet(path).createOrReplaceTempView(f"`{name}`")
    with tempfile.TemporaryDirectory() as local:
        store = storing(spark, f"{args.scratch or Path(local).as_uri()}/{uuid.uuid4()}")
        for number, sql in enumerate(queries(script, lambda sql: spark.sql(sql).collect(), store), 1):
            if args.out:
                spark.sql(sql).write.parquet(f"{args.out}/{number}")
            else:
                for row in spark.sql(sql).toLocalIterator():
                    print(*row, sep="\t")


if __name__ == "__main__":
    main()
