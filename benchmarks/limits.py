"""Inputs past each limit, tried under a cap on memory and time. Run: python benchmarks/limits.py."""

import gzip
import multiprocessing
import os
import resource
import tempfile
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter
from simulated_matcher import Browser, serving

from census_core.errors import InputError
from census_core.reading import read_table
from linkage import match_in_full
from onenumber import Study
from onenumber.simulation import simulate_study

MEMORY_CAP = 2**30
CPU_SECONDS_CAP = 20
MEGABYTE = 2**20


def text(start: bytes, repeated: bytes, megabytes: int) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.write(start)
            file.writelines([repeated * (MEGABYTE // len(repeated))] * megabytes)

    return write


def packed(path: Path) -> None:
    path.write_bytes(gzip.compress(b"a,b\n" * (16 * MEGABYTE // 4)) * 640)


def archived(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        name = "xl/sharedStrings.xml" if path.suffix == ".xlsx" else "table.csv"
        with archive.open(name, "w", force_zip64=True) as file:
            file.writelines([b"a,b\n" * (MEGABYTE // 4)] * 1200)


def far_cell(path: Path) -> None:
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "a")
        sheet.write(1_048_575, 1_999, "x")


def wide(path: Path) -> None:
    path.write_text(",".join(f"c{number}" for number in range(100_000)) + "\n")


def repeated_cell(path: Path) -> None:
    cells = pa.DictionaryArray.from_arrays(pa.repeat(0, 250_000), ["x" * MEGABYTE])
    pq.write_table(pa.table({"a": cells}), path, store_schema=False, dictionary_pagesize_limit=4 * MEGABYTE)


def one_block(path: Path) -> None:
    person = {"first_name": "Ann", "last_name": "Lee", "date_of_birth": "1980-03-24", "sex": "F", "postcode": "A1"}
    pd.DataFrame({"person_id": range(30_000), "address": "1 High Street", **person}).to_csv(path, index=False)


def linked_study(path: Path) -> None:
    simulate_study(path, 5_000)
    Study(path, workers=1).link()


def read(path: Path) -> str:
    return f"NOT REFUSED: {len(read_table(path)):,} rows"


def match_with_itself(path: Path) -> str:
    persons = read_table(path)
    found = match_in_full(persons, persons)
    return f"{found.passes['skipped_blocks'].sum()} blocks skipped and reported; {len(found.pairs):,} pairs"


def send_large_form(path: Path) -> str:
    """The server inherits the caps."""
    with serving(path) as served:
        browser = Browser(served.port)
        return f"status {browser.send('/login', [('name', 'x' * 100 * MEGABYTE)])}, then {browser.send('/login')}"


CASES = {
    "a field of 1 MB": ("table.csv", text(b"a,b\n1,", b"x", 1), read),
    "a line of 1 GB": ("table.csv", text(b"a,b\n1,", b"x", 1024), read),
    "a quote left open in 1 GB": ("table.csv", text(b'a,b\n1,"', b"x,y\n", 1024), read),
    "100,000 columns": ("table.csv", wide, read),
    "gzip that unpacks to 10 GB": ("table.csv.gz", packed, read),
    "zip that unpacks to 1.2 GB": ("table.zip", archived, read),
    "a workbook that unpacks to 1.2 GB": ("table.xlsx", archived, read),
    "a sheet that spans 2 billion cells": ("table.xlsx", far_cell, read),
    "Parquet with a field of 1 MB in 250,000 rows": ("table.parquet", repeated_cell, read),
    "a block of 900 million pairs": ("table.csv", one_block, match_with_itself),
    "a form of 100 MB, then an ordinary request": ("study", linked_study, send_large_form),
}


def attempt(use: Callable[[Path], str], path: Path) -> str:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS_CAP, CPU_SECONDS_CAP))
    start = time.perf_counter()
    try:
        outcome = use(path)
    except InputError as error:
        outcome = str(error).splitlines()[0].partition(": ")[2]
    return f"{outcome} | {time.perf_counter() - start:.1f}"


def main() -> None:
    # Arrow's own allocator reserves a gigabyte that it does not touch, and the cap would count that.
    os.environ["ARROW_DEFAULT_MEMORY_POOL"] = "system"
    print("| input | outcome | seconds |\n|---|---|---|")
    for case, (name, write, use) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, name))
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as capped:
                print(f"| {case} | {capped.submit(attempt, use, Path(folder, name)).result()} |", flush=True)


if __name__ == "__main__":
    main()
