"""Run the shipped experiments, and time them. Run: python benchmarks/experiments.py OUT [NAME ...]."""

import os
import subprocess
import sys
from pathlib import Path

from onenumber.experiments.definition import shipped_names


def main(out: Path, names: list[str]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    print("| experiment | seconds | CPU seconds |\n|---|---|---|")
    for name in names:
        before = os.times()
        with (out / f"{name}.txt").open("w", encoding="utf-8") as summary:
            command = [sys.executable, "-m", "onenumber", "experiment", name, "--out", str(out / name)]
            subprocess.run(command, stdout=summary, check=True)
        after = os.times()
        used = after.children_user + after.children_system - before.children_user - before.children_system
        print(f"| `{name}` | {after.elapsed - before.elapsed:.0f} | {used:.0f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or shipped_names())
