"""A simulated team works a study's whole review queue at once, through the HTTP routes of the real server.

    python benchmarks/review_team.py STUDY [--matchers 50] [--thinking 5]

STUDY needs a truth/ folder. It is copied and linked afresh. `--thinking` is a matcher's mean seconds a case.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from simulated_matcher import Browser, Truth, Worked, serving, signed_in_team, work_one_case

from census_core.seeds import generator
from linkage.review.exchange import log_table


def linked_pairs(study: Path) -> pd.DataFrame:
    """The person pairs after `onenumber link`, which applies any decisions."""
    subprocess.run([sys.executable, "-m", "onenumber", "link", str(study)], check=True, capture_output=True)
    return pd.read_parquet(study / "results" / "linkage" / "person_pairs.parquet")


def shift(number: int, browser: Browser, truth: Truth, thinking: float, idle: list[bool]) -> list[Worked]:
    """One matcher's work, until the queue has nothing for anybody. A colleague's answer may yet add cases to it."""
    random, worked = generator(1, "thinking", number), []
    time.sleep(random.uniform(0, thinking))
    try:
        while not all(idle):
            case = work_one_case(browser, truth, random.exponential(thinking))
            idle[number] = case is None
            worked += [case] if case else []
            time.sleep(0 if case else thinking)
    finally:
        idle[number] = True
    return worked


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--matchers", type=int, default=50)
    parser.add_argument("--thinking", type=float, default=5.0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        leave_out = shutil.ignore_patterns("results", "review.sqlite*")
        study = shutil.copytree(arguments.study, Path(scratch) / "study", ignore=leave_out)
        study.chmod(0o700)
        pairs = linked_pairs(study)
        truth = Truth(study)
        before = truth.score(pairs)
        with serving(study) as served, ThreadPoolExecutor(arguments.matchers) as threads:
            team, start = signed_in_team(served, arguments.matchers), time.perf_counter()
            work = partial(shift, truth=truth, thinking=arguments.thinking, idle=[False] * len(team))
            shifts = list(threads.map(work, range(len(team)), team))
            seconds = time.perf_counter() - start
            served.process.kill()
        after = truth.score(linked_pairs(study))
        events = log_table(study / "review.sqlite").drop_duplicates("event").query("action == 'decide'")
    report(shifts, events, seconds, before, after)


def report(
    shifts: list[list[Worked]],
    events: pd.DataFrame,
    seconds: float,
    before: tuple[float, float],
    after: tuple[float, float],
) -> None:
    """Set what the matchers were told beside what the killed server's log holds."""
    worked = [(f"simulated {number}", case) for number, cases in enumerate(shifts) for case in cases]
    acknowledged = Counter((who, case.key) for who, case in worked if case.saved)
    logged = Counter(zip(events["who"], events["case_key"], strict=True))
    holders = Counter(key for _, key in {(who, case.key) for who, case in worked})
    turns = events.groupby("case_key")["turn"].nunique()
    waits = 1000 * np.percentile([case.seconds_to_arrive for _, case in worked], [50, 95, 99])
    rows = {
        "simulated matchers": len(shifts),
        "decisions acknowledged": f"{acknowledged.total():,} ({acknowledged.total() / seconds:.0f} a second)",
        "of which second opinions": (events["turn"] == "second").sum(),
        "acknowledged but not in the log": (acknowledged - logged).total(),
        "cases given to more matchers than they had turns": sum(n > turns.get(key, 1) for key, n in holders.items()),
        "submissions refused as stale or conflicting": sum(case.status == 409 for _, case in worked),
        "other failures": sum(case.status not in (303, 409) for _, case in worked),
        "next case: median, 95th and 99th percentile": "{:.0f}, {:.0f} and {:.0f} ms".format(*waits),
        "precision and recall before review": "{:.3%} and {:.3%}".format(*before),
        "precision and recall after review": "{:.3%} and {:.3%}".format(*after),
    }
    print("| measure | value |\n|---|---|")
    for name, value in rows.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()
