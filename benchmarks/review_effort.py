"""What it costs one simulated matcher until the verdict asks for no more cases, and how far a full review would then
move the estimate.

    python -m benchmarks.review_effort STUDY [--refit-after 100]

STUDY needs a truth/ folder, and is copied.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.simulated_matcher import Truth, Worked, serving, signed_in_team, work_one_case
from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from linkage.review.progress import ReviewState, review_state
from onenumber import Study
from onenumber.pipeline.figures import national_total

CASES_BETWEEN_LOOKS = 10


def state(study: Path) -> ReviewState:
    """What the Progress page would say."""
    results = study / "results"
    return review_state(
        study / "review.sqlite", SavedTables(results / "prepared"), results / "matching", load_settings(study)
    )


def work_until(is_done: Callable[[int], bool], work: Callable[[], Worked | None]) -> list[Worked]:
    """Work cases until there are none, or until a look, given their number, says that it is enough."""
    worked: list[Worked] = []
    while (len(worked) % CASES_BETWEEN_LOOKS or not is_done(len(worked))) and (case := work()):
        if not case.saved and case.key in (earlier.key for earlier in worked[-1:]):
            raise RuntimeError(f"case {case.key} was twice answered with {case.status}")
        worked.append(case)
    return worked


def total(study: Path) -> pd.Series:
    """The estimate of all persons under the decisions so far."""
    Study(study, workers=1).link()
    return national_total(Study(study, workers=1).estimate())


def effort(worked: list[Worked]) -> str:
    """Cases and keystrokes."""
    keys, refused = sum(len(case.keys) for case in worked), sum(not case.saved for case in worked)
    return f"{len(worked):,} cases, {keys:,} keystrokes, {refused} refused"


def errors(study: Path, truth: Truth) -> str:
    """The false and the missed links at probability one half, and the pairs that wait."""
    pairs = Study(study, workers=1).link()
    precision, recall = truth.score(pairs)
    made = (pairs["probability"] > 0.5).sum()
    false, missed = made * (1 - precision), made * precision * (1 / recall - 1)
    return f"{false:.0f} false, {missed:.0f} missed, {pairs['status'].eq('review').sum()} pairs for review"


def with_searching(study: Path, truth: Truth, refit_after: int | None, scratch: Path) -> dict[str, object]:
    """Work to the verdict, and then to the end."""
    rows: dict[str, object] = {"verdict at the start": state(study).advice}
    with serving(study) as served:
        (browser,) = signed_in_team(served, 1)

        def work() -> Worked | None:
            return work_one_case(browser, truth)

        worked = work_until(lambda count: count >= (refit_after or 0), work)
        if refit_after:
            copy = shutil.copytree(study, scratch / "refitted")
            rows[f"after {len(worked)} cases"] = errors(copy, truth)
            rows["the refit says"] = "; ".join(
                line.strip() for line in str(Study(copy, workers=1).refit()).splitlines()
            )
            rows["after the refit"] = errors(copy, truth)
            browser.connection.close()
        worked += work_until(lambda _: not state(study).advice.cases, work)
        rows |= {"to the verdict": effort(worked), "verdict": state(study).advice}
        at_verdict = total(study)
        browser.connection.close()
        worked += work_until(lambda _: False, work)
    full, quality = total(study), state(study).quality
    rows |= {"the whole queue": effort(worked), "after it": errors(study, truth)}
    rows["estimate at the verdict, and after the whole queue"] = (
        f"{at_verdict['estimate']:,.0f}, {full['estimate']:,.0f}"
    )
    rows["their difference, in standard errors"] = f"{abs(at_verdict['estimate'] - full['estimate']) / full['se']:.3f}"
    rows["hidden links found"] = f"{quality.hidden.found} of {quality.hidden.tested}"
    for name, measure in (("precision", quality.precision), ("recall", quality.recall)):
        rows[f"{name} by the checks"] = f"{measure.lower:.2%} to {measure.upper:.2%}: {measure.finding}"
    return rows


def without_searching(study: Path, truth: Truth) -> dict[str, object]:
    """Call everybody absent who is to be looked for, until the Progress page says so, and then for as long again."""
    with serving(study) as served:
        (browser,) = signed_in_team(served, 1)

        def work() -> Worked | None:
            return work_one_case(browser, truth, searches=False)

        worked = work_until(lambda _: bool(state(study).advice.doubted), work)
        (matcher,) = state(study).matchers
        work_until(lambda count: count >= len(worked), work)
    later = state(study)
    recall, missed = later.quality.recall, matcher.hidden.tested - matcher.hidden.found
    return {
        "a matcher who never searches is named": f"within {len(worked)} cases, with {missed} hidden links missed"
        if matcher.hidden.is_careless
        else "never",
        "as many cases later": f"{later.advice} Recall {recall.lower:.2%} to {recall.upper:.2%}: {recall.finding}",
    }


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--refit-after", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        study = shutil.copytree(arguments.study, scratch / "study", ignore=shutil.ignore_patterns("review.sqlite*"))
        study.chmod(0o700)
        start = total(study)
        truth = Truth(study)
        rows: dict[str, object] = {
            "estimate before review": f"{start['estimate']:,.0f}",
            "links before review": errors(study, truth),
        }
        rows |= without_searching(shutil.copytree(study, scratch / "careless"), truth)
        rows |= with_searching(study, truth, arguments.refit_after, scratch)
    print("| measure | value |\n|---|---|")
    for name, value in rows.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()
