"""The time and memory of reading and checking a study, on one core. Run: python benchmarks/reading.py STUDY ..."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from census_core.preparing import input_files
from census_core.settings.loading import load_settings
from onenumber import Study


def measure(folder: Path) -> str:
    kind = "".join(input_files(folder, load_settings(folder))["census_persons"].suffixes)
    start = time.process_time()
    persons = Study(folder, workers=1).check().rows["census_persons"]
    seconds = time.process_time() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return f"| {persons:,} | {kind} | {seconds:.1f} | {seconds / persons * 1e6:.1f} | {memory:,.0f} |"


def main(folders: list[Path]) -> None:
    print("| census persons | files | CPU seconds | for each million | peak memory, MB |\n|---|---|---|---|---|")
    for folder in folders:
        with ProcessPoolExecutor(1) as fresh:
            print(fresh.submit(measure, folder).result(), flush=True)


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
