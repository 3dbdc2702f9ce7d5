"""Time and peak memory of each stage of `onenumber run`, with default settings, on a simulated study.

    python benchmarks/whole_run.py SCRATCH --persons 5000000

The study is simulated in SCRATCH unless it is there already, and its results are deleted first. Memory is the
resident memory of the command and all its workers together, sampled ten times a second.
"""

import argparse
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from onenumber.pipeline import stages

HEADINGS = {stage.doing for stage in vars(stages).values() if isinstance(stage, stages.Stage)}
ONENUMBER = [sys.executable, "-m", "onenumber"]


def resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def measure(command: list[str]) -> list[tuple[str, float, int]]:
    """Each stage of a command, with its seconds and its peak bytes."""
    starts, peaks = [("Starting", time.perf_counter())], [0]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:

        def follow() -> None:
            for line in run.stderr or ():
                print(line, end="", file=sys.stderr, flush=True)
                if line.strip() in HEADINGS:
                    starts.append((line.strip(), time.perf_counter()))
                    peaks.append(0)

        listener = threading.Thread(target=follow)
        listener.start()
        process = psutil.Process(run.pid)
        while run.poll() is None:
            peaks[-1] = max(peaks[-1], resident_bytes(process))
            time.sleep(0.1)
        listener.join()
    if run.returncode:
        sys.exit(run.returncode)
    ends = [*(start for _, start in starts[1:]), time.perf_counter()]
    return [(name, end - start, peak) for (name, start), end, peak in zip(starts, ends, peaks, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--persons", type=int, default=500_000)
    parser.add_argument("--workers", default="2")
    arguments = parser.parse_args()
    study = arguments.scratch / f"study-{arguments.persons}"
    if not (study / "study.toml").exists():
        subprocess.run([*ONENUMBER, "simulate", str(study), "--persons", str(arguments.persons)], check=True)
    shutil.rmtree(study / "results", ignore_errors=True)
    rows = measure([*ONENUMBER, "run", str(study), "--workers", arguments.workers])
    rows.append(("Whole run", sum(row[1] for row in rows), max(row[2] for row in rows)))
    print(f"\n| {arguments.persons:,} persons | seconds | peak GB |\n|---|--:|--:|")
    for name, seconds, peak in rows:
        print(f"| {name} | {seconds:.1f} | {peak / 1e9:.2f} |")
    written = sum(file.stat().st_size for file in (study / "results").rglob("*") if file.is_file())
    print(f"\nThe results take {written / 1e9:.2f} GB of disk.")


if __name__ == "__main__":
    main()
