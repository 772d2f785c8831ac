"""Converts a folder of CSV files to Parquet with Spark or pyarrow, and prints the seconds of each round."""

import json
import sys
import time
from pathlib import Path

ROUNDS = 5


def spark_converter(source, target):
    from pyspark.sql import SparkSession

    settings = {"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"}
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    # Given its schema, Spark reads each file once.
    schema = "id long, time long, score int, title string, text string"

    def convert():
        table = spark.read.csv(source, schema=schema, header=True, multiLine=True, escape='"')
        table.write.mode("overwrite").parquet(target)

    return convert


def pyarrow_converter(source, target):
    from pyarrow import csv, parquet
    from concurrent.futures import ThreadPoolExecutor

    Path(target).mkdir(exist_ok=True)

    def convert_file(path):
        table = csv.read_csv(path, parse_options=csv.ParseOptions(newlines_in_values=True))
        parquet.write_table(table, f"{target}/{path.stem}.parquet")

    def convert():
        with ThreadPoolExecutor() as pool:
            list(pool.map(convert_file, sorted(Path(source).iterdir())))

    return convert


def count_rows(folder):
    from pyarrow import dataset

    return dataset.dataset(folder).count_rows()


def main(peer, source, target):
    convert = {"spark": spark_converter, "pyarrow": pyarrow_converter}[peer](source, target)
    seconds = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        convert()
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": seconds, "rows": count_rows(target)}))


main(*sys.argv[1:])
