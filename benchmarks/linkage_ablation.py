"""What each part of linkage is worth: the trials of linkage_trials.py, with that part switched off.

    python benchmarks/linkage_ablation.py DATA [parts] [passes] [constants] [WORD ...]

`parts` are the terms of the model and the steps around it. `passes` are the fixed blocking passes, and each is tried
only where it was the first to propose 0.02% of the links. `constants` doubles each private number of the core in turn,
and takes hours. With any WORD, only the switches whose names hold one are tried.

Each row gives the largest fall and rise of F, and the largest move in a study's expected links, by which its estimate
moves too. A part that moves no F by 0.001 and no estimate by 0.02% must be needed by a test, or go.
"""

import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from multiprocessing import Pool
from pathlib import Path
from unittest.mock import patch

import numpy as np
from linkage_trials import Score, dependent, public
from threadpoolctl import threadpool_limits

from linkage.blocking import passes
from linkage.blocking.joining import Proposal
from linkage.comparing.fields import STANDARD
from linkage.comparing.places import HouseholdContext, place_of
from linkage.engine import widening
from linkage.fellegi_sunter.graph import PairGraph

Switch = Callable[[], AbstractContextManager]
LEAST_F, LEAST_ESTIMATE = 0.001, 0.0002
CORE = ("blocking", "comparing", "engine", "fellegi_sunter", "returns", "study")
NOTHING = Proposal.of("nothing", np.empty(0, dtype=int), np.empty(0, dtype=int))


def _giving(target: str, value: object) -> Switch:
    return partial(patch, f"linkage.{target}", lambda *_, **__: value)


def _set(target: str, value: object) -> Switch:
    return partial(patch, f"linkage.{target}", value)


def _alone(graph: PairGraph, probability: np.ndarray) -> np.ndarray:
    return place_of(graph.candidates.relation, HouseholdContext.NO_OTHER_LINKS)


@contextmanager
def _no_planned_passes() -> Iterator[None]:
    """A file with no names has no other passes, and keeps them."""
    planned = widening.planned_passes
    with _set("engine.widening.planned_passes", lambda *given: () if given[-1] else planned(*given))():
        yield


PARTS: dict[str, Switch] = {
    "dependence": _set("fellegi_sunter.measuring._LEAST_NATS", np.inf),
    "the allowance for copies with conflicts": _set("fellegi_sunter.measuring._ALLOWANCE", 0),
    "two classes of match": partial(
        patch.multiple, "linkage.fellegi_sunter.m_and_u", _PRIOR_MATCHES=1e9, _PRIOR_ERRORS=np.ones((2, 1))
    ),
    "near agreement by rarity": _set("fellegi_sunter.m_and_u._PRIOR_NEAR", 1e9),
    "m from pairs that blocking cannot lose": _set(
        "blocking.missed.BlockingSelection.found_without", lambda self, *_: dict.fromkeys(self._found_without, True)
    ),
    "the bound on m": _set("fellegi_sunter.m_and_u.MAndU._bounded", lambda self, m, most: m),
    "u for twins": _set("fellegi_sunter.parameters.TWINS", 1),
    "shares among the unlinked": partial(patch.dict, STANDARD, birth=replace(STANDARD["birth"], by_cohort=False)),
    "the links of housemates": _set("fellegi_sunter.two_sources.TwoSourceGraph.places", _alone),
    "a second record elsewhere": _giving("fellegi_sunter.two_sources.TwoSourceGraph.second_record", 0.0),
    "exact keys": _giving("engine.persons.exact_links", []),
    "folding copies": _set("engine.folding._RIVAL", 1),
    "pairs with a copy in common": _giving("engine.duplicates._Search.add_chained", None),
    "remaining members": _giving("blocking.passes.remaining_members", NOTHING),
    "planned passes": _no_planned_passes,
    "sorted neighbourhood": _set("blocking.indexers._MOST_WITH_ONE_KEY", 0),
}


def _without_pass(name: str) -> AbstractContextManager:
    propose = passes.Pass.propose
    return patch.object(
        passes.Pass, "propose", lambda self, *rest: NOTHING if self.name == name else propose(self, *rest)
    )


def fixed_passes() -> Iterator[tuple[str, Switch]]:
    for value in vars(passes).values():
        for each in value if isinstance(value, tuple) else [value]:
            if isinstance(each, passes.Pass):
                yield each.name, partial(_without_pass, each.name)


def constants() -> Iterator[tuple[str, Switch]]:
    for package in (import_module(f"linkage.{name}") for name in CORE):
        for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            for name, value in vars(import_module(found.name)).items():
                if name.startswith("_") and name.isupper() and isinstance(value, int | float):
                    doubled = 2 * value if abs(value) < 0.5 or abs(value) >= 1 else 2 * value - 1
                    yield f"{found.name}.{name}", partial(patch, f"{found.name}.{name}", doubled)


SWITCHES = {"parts": PARTS, "passes": dict(fixed_passes()), "constants": dict(constants())}


@cache
def _trials(data: Path) -> dict[str, Callable[[], Score]]:
    return dict([*public(data), *dependent(data)])


def _score(data: Path, kind: str, switch: str | None, trial: str) -> Score:
    with threadpool_limits(1), nullcontext() if switch is None else SWITCHES[kind][switch]():
        return _trials(data)[trial]()


def _row(switch: str, before: dict[str, Score], after: dict[str, Score]) -> str:
    moves = sorted([(after[name].f - before[name].f, name) for name in after] or [(0, "")])
    estimate = max((abs(after[name].expected - before[name].expected) for name in after if "study" in name), default=0)
    false = sum(after[name].pairs - before[name].pairs for name in after if not before[name].f)
    fall, rise = (
        f"{move:+.4f}, {name}" if abs(move) >= LEAST_F else ""
        for move, name in (min(moves[0], (0, "")), max(moves[-1], (0, "")))
    )
    matters = fall or rise or estimate >= LEAST_ESTIMATE
    return f"| {switch} | {fall} | {rise} | {estimate:.3%} | {false:+,} | {'' if matters else 'no effect'} |"


def main(data: Path, *words: str) -> None:
    kinds = [kind for kind in SWITCHES if kind in words] or ["parts", "passes"]
    wanted = [word for word in words if word not in SWITCHES]
    print("| switched off | largest fall of F | largest rise | estimate | pairs where none is true | |")
    print("|---|---|---|--:|--:|---|")
    with Pool() as pool:

        def scores(kind: str, switch: str | None, trials: list[str]) -> dict[str, Score]:
            jobs = [(data, kind, switch, trial) for trial in trials]
            return dict(zip(trials, pool.starmap(_score, jobs, chunksize=1), strict=True))

        before = scores("", None, list(_trials(data)))
        for kind in kinds:
            for switch in (name for name in SWITCHES[kind] if not wanted or any(word in name for word in wanted)):
                trials = [
                    name
                    for name, score in before.items()
                    if kind != "passes" or (score.f and score.by_pass.get(switch, 0) >= LEAST_ESTIMATE * score.pairs)
                ]
                print(_row(switch, before, scores(kind, switch, trials)), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:]) if sys.argv[1:] else sys.exit(__doc__)
