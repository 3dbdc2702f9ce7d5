"""The simulator's speed and memory on one core. Run: python benchmarks/simulation.py [PERSONS ...]."""

import resource
import sys
import tempfile
import time
from pathlib import Path

from onenumber.engines.running import local_runner
from onenumber.simulation import simulate_study


def main(sizes: list[int]) -> None:
    print("| persons | CPU seconds | for each million | peak memory, MB | on disk, MB |\n|---|---|---|---|---|")
    for persons in sorted(sizes):
        with tempfile.TemporaryDirectory() as folder, local_runner(1) as runner:
            start = time.process_time()
            simulate_study(folder, persons, runner=runner)
            seconds = time.process_time() - start
            stored = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()) / 1e6
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"| {persons:,} | {seconds:.1f} | {seconds / persons * 1e6:.1f} | {memory:,.0f} | {stored:,.0f} |")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [100_000, 500_000, 5_000_000])
