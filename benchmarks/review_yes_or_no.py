"""A simulated matcher written for the screens of release 0.1, which put each pair as a question of yes or no.

It shows that a program written for those screens still works.
"""

import html
import json
import re
from collections.abc import Sequence

from benchmarks.simulated_matcher import Browser, Pair, Truth, Worked, offered, save, take_case

LOOKING = ("a", "f", "Escape")
"""The keys that show the two lists that do not open by themselves, and leave them again."""

_LINE = re.compile(
    r'class="row line([^"]*)".*?data-subject="([^"]*)" data-left="([^"]*)" data-right="([^"]*)"', flags=re.DOTALL
)


def work_by_yes_or_no(browser: Browser, truth: Truth) -> Worked | None:
    """Take the next case and decide it; None if there is none."""
    if (taken := take_case(browser)) is None:
        return None
    path, version, asked, keys = taken[0], browser.values("version")[0], _asked(browser.page), ["Enter"]
    found = [
        pair for _, person, right in asked if not right and (pair := _look_for(browser, path, person, truth, keys))
    ]
    added = [("added", json.dumps(pair)) for pair in found]
    if found and browser.send(f"{path}/compare", [*added[:-1], ("add", added[-1][1])]) == 200:
        asked = sorted(_asked(browser.page), key=lambda pair: pair not in found)
    answers = _answers(asked, truth)
    keys += ["m" if value == "yes" else "n" for value in answers.values()]
    fields = [(f"answer:{json.dumps(pair)}", value) for pair, value in answers.items()]
    return Worked(path.rpartition("/")[2], taken[1], save(browser, path, [("version", version), *added, *fields]), keys)


def _look_for(browser: Browser, path: str, person: str, truth: Truth, keys: list[str]) -> Pair | None:
    """Read the candidates, the neighbours and a search, until a true record shows."""
    ways = {"candidates": ["c"], "neighbours": ["a"], "search": ["a", "f", "ArrowDown"]}
    for way, to_reach in ways.items() if truth.partners.get(("person", person)) else ():
        browser.send(f"{path}/find", [("person", person), ("way", way)])
        for place, pair in enumerate(offered(browser.page)):
            if truth.holds(pair):
                keys += [*to_reach, *["ArrowDown"] * place, "Enter"]
                return pair
    keys += LOOKING
    return None


def _answers(asked: Sequence[Pair], truth: Truth) -> dict[Pair, str]:
    """The rows from the top. A match rules out its records' other rows, which then need no key."""
    answers, taken = {}, set()
    for pair in asked:
        subject, left, right = pair
        records = {(subject, "left", left), (subject, "right", right)} if "duplicate" not in subject else set()
        if not records & taken:
            answers[pair] = "yes" if truth.holds(pair) else "no"
            taken |= records if truth.holds(pair) else set()
    return answers


def _asked(page: str) -> list[Pair]:
    lines = [tuple(map(html.unescape, line)) for line in _LINE.findall(page)]
    return [(subject, left, right) for classes, subject, left, right in lines if "asked" in classes]
