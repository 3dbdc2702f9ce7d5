"""How numbers and the queue's terms are written on a page."""

import json
import re
from collections.abc import Callable
from typing import Any

from census_core.errors import counted
from linkage.review.decisions.log import Event
from linkage.review.stopping import duration

_KINDS = {
    "resolve": "Doubtful links",
    "search": "Searches",
    "duplicate": "Duplicates",
    "check": "Households with links to check",
    "imported": "Imported",
}
_DECISIONS = {"first": "Decided", "second": "Decided", "settlement": "Settled", "import": "Imported", "test": "Decided"}
_SCORES = {"true": "The model's score is now shown", "false": "The model's score is now hidden"}
_STEPS = {"refer": "Referred", "skip": "Skipped", "account": "Account", "options": "Options"}


def number(value: float, places: int = 0) -> str:
    """With thousands separators."""
    return f"{value:,.{places}f}"


def percent(share: float | None, places: int = 2) -> str:
    """A share as a percentage; a dash if it is unknown."""
    return "–" if share is None else f"{share:.{places}%}"


def length_of(metres: float) -> str:
    """`35 m`, `2.4 km`."""
    return f"{metres:.0f} m" if metres < 999.5 else f"{metres / 1000:,.1f} km"


def step(event: Event) -> str:
    """What an event did. It does not say whether a decision was a second opinion."""
    if event.action == "undo":
        return f"Undid {event.replaces}"
    if event.concerns:
        return f"{'Withdrew from' if event.action == 'withdraw' else 'Restored'} {event.concerns}"
    if event.action == "decide":
        return (
            f"Corrected {event.replaces}" if event.replaces and event.turn != "settlement" else _DECISIONS[event.turn]
        )
    return _STEPS[event.action]


def change(event: Event) -> str:
    """What the application itself logged, with the options named and written as their page has them."""
    if event.action != "options":
        return event.comment
    text = re.sub(r"second_share changed from (\S+) to ([^;]+)", _share_changed, event.comment)
    return re.sub(r"show_scores changed from \w+ to (\w+)", lambda found: _SCORES[found[1]], text)


def _share_changed(found: re.Match[str]) -> str:
    return "Cases matched twice changed from {:g}% to {:g}%".format(*(100 * float(share) for share in found.groups()))


FILTERS: dict[str, Callable[..., Any]] = {
    "number": number,
    "percent": percent,
    "counted": counted,
    "step": step,
    "change": change,
    "duration": duration,
    "length_of": length_of,
    "lower_first": lambda text: text[:1].lower() + text[1:],
    "kind": _KINDS.__getitem__,
    "when": lambda stamp: stamp.replace("T", " ").removesuffix("Z"),
    "words": lambda name: str(name).replace("_", " "),
    "code": json.dumps,
}
