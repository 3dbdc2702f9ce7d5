"""CPU time of the audit and of the two pages, and the pages' size, on a study that has been imputed.

    python benchmarks/audit_and_report.py STUDY

It uses one process, leaves out the hashing of files, and writes nothing in the study.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from census_core.frames import TEXT
from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from census_core.tasks import Runner
from imputation.audit import audit_study
from onenumber.reports import write_audit_page, write_report


@contextmanager
def timed(step: str, page: Path | None = None) -> Iterator[None]:
    start = time.process_time()
    yield
    size = f"{page.stat().st_size / 1e6:.2f} MB" if page else ""
    print(f"| {step} | {time.process_time() - start:.1f} s | {size} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    study = parser.parse_args().study
    tables, settings = SavedTables(study / "results/prepared"), load_settings(study)
    no_hashes = pd.DataFrame(columns=["file", "recorded", "actual"], dtype=TEXT)
    print("| step | CPU time | size |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        with timed("audit"):
            audit = audit_study(tables, study / "results/imputation", settings, Runner(), no_hashes)
        with timed("its tables as Parquet, CSV and Excel"):
            audit.write(out / "audit")
        with timed("audit.html", out / "audit.html"):
            write_audit_page(out, out / "audit.html")
        with timed("report.html", out / "report.html"):
            write_report(study, tables, settings, out / "report.html")
    persons = audit.authorities[["counted_persons", "imputed_persons"]].to_numpy().sum()
    print(f"\n{persons:,} persons in {len(tables.authorities)} authorities; passed: {audit.passed}")


if __name__ == "__main__":
    main()
