"""A simulated matcher, who works through the application's HTTP routes and answers from a study's truth.

It sees only what the pages show: it recognises a true partner when one is on the screen, and cannot name one otherwise.
"""

import html
import http.client
import json
import re
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import pandas as pd

from benchmarks.linkage_scoring import of_pairs

PASSWORD = "a simulated password"
Fields = Sequence[tuple[str, str]]
Pair = tuple[str, str, str]

_LINE = re.compile(r'class="row line([^>]*)>')
_CHOICE = re.compile(r'data-choose="([^"]*)" data-of="(\w+)" data-number="(\d+)"')


class Served(NamedTuple):
    """A running `onenumber review`."""

    process: subprocess.Popen[str]
    port: int
    setup_path: str | None


@contextmanager
def serving(study: Path, *, first_start: bool = True) -> Iterator[Served]:
    """Run the real command on loopback and a free port until the block ends."""
    command = [sys.executable, "-m", "onenumber", "review", str(study), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            port = int(_found(r"http://127\.0\.0\.1:(\d+)", process.stdout.readline()))
            yield Served(process, port, _found(r"(/setup/\S+)", process.stdout.readline()) if first_start else None)
        finally:
            process.terminate()


class Browser:
    """One connection with its cookie, and the last page that it was sent."""

    def __init__(self, port: int) -> None:
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        self.page = ""
        self._cookie = self._token = ""

    def send(self, path: str, fields: Fields | None = None) -> int:
        """GET, or POST the fields, and give the status. Redirects are not followed."""
        body = None if fields is None else urlencode([*fields, ("csrf_token", self._token)])
        headers = {"Cookie": self._cookie, "Content-Type": "application/x-www-form-urlencoded"}
        self.connection.request("GET" if fields is None else "POST", path, body, headers)
        response = self.connection.getresponse()
        self.page = response.read().decode()
        self._cookie = (response.getheader("Set-Cookie") or self._cookie).partition(";")[0]
        self._token = next(iter(self.values("csrf_token")), self._token)
        return response.status

    def submit(self, path: str, **fields: str) -> None:
        """Open a page and send its form."""
        self.send(path)
        if (status := self.send(path, list(fields.items()))) != 303:
            raise RuntimeError(f"{path} answered {status}")

    def values(self, name: str) -> list[str]:
        """The values of the page's fields of this name."""
        return [html.unescape(value) for value in re.findall(f'name="{name}" value="([^"]*)"', self.page)]


def signed_in_team(served: Served, size: int) -> list[Browser]:
    """Make a supervisor by the one-time link, have it add matchers, and sign them in."""
    supervisor = Browser(served.port)
    supervisor.submit(served.setup_path or "", name="simulated supervisor", password=PASSWORD)
    team = [Browser(served.port) for _ in range(size)]
    for number, browser in enumerate(team):
        supervisor.submit("/accounts", name=f"simulated {number}", role="matcher", password=PASSWORD)
        browser.submit("/login", name=f"simulated {number}", password=PASSWORD)
    supervisor.connection.close()
    return team


class Truth:
    """Which records of a simulated study are really the same."""

    def __init__(self, study: Path) -> None:
        persons = _truth_table(study, "person_links")
        persons = persons.sort_values("same_address", ascending=False, kind="stable", key=lambda it: it.str.lower())
        households = (
            _truth_table(study, "household_links")
            if _has_truth(study, "household_links")
            else _by_members(study, persons)
        )
        self._links = persons
        self.partners: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._persons: dict[tuple[str, str], set[str]] = defaultdict(set)
        for subject, links in (("person", persons), ("household", households)):
            for ccs_id, census_id in zip(links["ccs_id"], links["census_id"], strict=True):
                self.partners[subject, ccs_id].append(census_id)
        for ccs_id, census_id in zip(persons["ccs_id"], persons["census_id"], strict=True):
            self._persons["census duplicate", census_id].add(ccs_id)
            self._persons["survey duplicate", ccs_id].add(census_id)
        for subject, source in (("census duplicate", "census"), ("survey duplicate", "ccs")):
            if _has_truth(study, f"{source}_records") and "true_id" in (
                rows := _truth_table(study, f"{source}_records")
            ):
                for record, person in rows.query("true_id.notna() and true_id != '-1'")[
                    [f"{source}_id", "true_id"]
                ].to_numpy():
                    self._persons[subject, record].add(f"person {person}")

    def holds(self, pair: Pair) -> bool:
        """Whether the two records are the same."""
        subject, left, right = pair
        if "duplicate" in subject:
            return bool(self._persons[subject, left] & self._persons[subject, right])
        return right in self.partners.get((subject, left), ())

    def score(self, pairs: pd.DataFrame) -> tuple[float, float]:
        """Precision and recall of person pairs at probability one half. Either record of one counted twice is right."""
        sides = {"ccs_id": "left_id", "census_id": "right_id"}
        score = of_pairs(pairs.rename(columns=sides), self._links.rename(columns=sides))
        return score["precision"], score["recall"]


@dataclass(frozen=True)
class Worked:
    """One case: its key, how long it took to arrive, the server's answer to the decision, and the keys it took."""

    key: str
    seconds_to_arrive: float
    status: int
    keys: Sequence[str] = ()

    @property
    def saved(self) -> bool:
        """Whether the server acknowledged the decision."""
        return self.status == 303


def take_case(browser: Browser) -> tuple[str, float] | None:
    """The path of the next case, and the seconds that it took to arrive; None if there is none."""
    start = time.perf_counter()
    if (status := browser.send("/work")) != 200:
        raise RuntimeError(f"/work answered {status}")
    arrived = time.perf_counter() - start
    return (_found(r'id="case"[^>]* action="([^"]*)"', browser.page), arrived) if 'id="case"' in browser.page else None


def save(browser: Browser, path: str, fields: Fields) -> int:
    """Send the answers, and give the status. If a colleague's decision stands in the way, refer the case."""
    status = browser.send(path, fields)
    if status == 409 and "That contradicts" in browser.page:
        browser.send(f"{path}/refer", [("comment", "Another decision has taken the record")])
    return status


def work_one_case(browser: Browser, truth: Truth, thinking_seconds: float = 0, searches: bool = True) -> Worked | None:
    """Take the next case and decide it; None if there is none. Only the questions asked are answered.

    Unless it `searches`, the matcher calls everybody who is to be looked for absent.
    """
    if (taken := take_case(browser)) is None:
        return None
    screen = _Screen(browser, taken[0])
    while rows := screen.open_rows():
        _answer_next(screen, rows, truth, searches)
    time.sleep(thinking_seconds)
    status = save(browser, screen.path, screen.fields())
    return Worked(screen.path.rpartition("/")[2], taken[1], status, [*screen.keys, "Enter"])


class _Row(NamedTuple):
    pair: Pair
    rivals: list[str]
    marks: str


class _Screen:
    """The case screen, with the keys that would bring it to its present state."""

    def __init__(self, browser: Browser, path: str) -> None:
        self.browser, self.path, self.version = browser, path, browser.values("version")[0]
        self.keys: list[str] = []
        self._read()

    def _read(self) -> None:
        page, self.added, self.rows = self.browser.page, self.browser.values("added"), []
        for marks in _LINE.findall(page):
            subject, left, right, rivals = (
                html.unescape(_found(f'data-{name}="([^"]*)"', marks))
                for name in ("subject", "left", "right", "rivals")
            )
            self.rows.append(_Row((subject, left, right), json.loads(rivals), marks))
        self.numbers = {(unit, html.unescape(record)): int(number) for record, unit, number in _CHOICE.findall(page)}
        ticked = re.findall(r'name="answer:([^"]*)" value="(\w+)" checked', page)
        self.answers = {tuple(json.loads(html.unescape(code))): value for code, value in ticked}

    def fields(self) -> Fields:
        answers = [(f"answer:{json.dumps(pair)}", value) for pair, value in self.answers.items()]
        return [("version", self.version), ("comment", ""), *(("added", code) for code in self.added), *answers]

    def is_matched(self, subject: str, right: str) -> bool:
        return any(value == "yes" and pair[::2] == (subject, right) for pair, value in self.answers.items())

    def open_rows(self) -> list[_Row]:
        asked = [row for row in self.rows if row.marks.startswith(" asked") and row.pair not in self.answers]
        rows = [
            row
            for row in asked
            if "data-beside" in row.marks or not all(self.is_matched(row.pair[0], right) for right in row.rivals)
        ]
        return sorted(rows, key=lambda row: row.pair[0] == "household")

    def answer(self, key: str, answers: dict[Pair, str]) -> None:
        self.keys.append(key)
        self.answers |= answers
        self.browser.send(f"{self.path}/draft", self.fields())

    def match(self, pair: Pair, keys: Sequence[str], at_once: bool) -> None:
        """Lay a pair side by side and match it. If the case has gone meanwhile, saving will say so."""
        self.keys += keys
        if (
            self.browser.send(f"{self.path}/compare", [*self.fields(), ("add", json.dumps(pair)), ("same", "yes")])
            != 200
        ):
            self.rows = []
            return
        self._read()
        takes = any(row.pair == pair and "data-takes" in row.marks for row in self.rows)
        self.keys += ["Enter"] * bool(at_once and takes and self.open_rows())


def _answer_next(screen: _Screen, rows: list[_Row], truth: Truth, searches: bool) -> None:
    """Answer the first open row, or all of them with one key if that is right."""
    partners = [_partner_on_screen(screen, row, truth) for row in rows]
    as_shown = [row.pair if "data-beside" in row.marks else None for row in rows]
    row, partner = rows[0], partners[0]
    is_search = "data-search" in row.marks
    if len(rows) > 1 and not is_search and partners in (as_shown, [None] * len(rows)):
        answers = {each.pair: "yes" if found else "no" for each, found in zip(rows, partners, strict=True)}
        screen.answer("y" if any(partners) else "x", answers)
    elif is_search and not searches:
        screen.answer("n", {row.pair: "no"})
    elif partner and partner == as_shown[0]:
        screen.answer("m", {partner: "yes"})
    elif partner:
        screen.match(partner, list(str(screen.numbers[partner[0], partner[2]])), at_once=True)
    elif is_search and (found := _look_for(screen, row.pair[1], truth)):
        if _is_held_by_a_copy(screen.browser.page, found[0], truth):
            screen.answer("t", {row.pair: "unsure"})
        else:
            screen.match(*found, at_once=False)
    else:
        screen.answer("n", {row.pair: "no"})


def _partner_on_screen(screen: _Screen, row: _Row, truth: Truth) -> Pair | None:
    """A record is matched once: for a person counted twice, at the surveyed address."""
    subject, left, _ = row.pair
    if "duplicate" in subject:
        return row.pair if truth.holds(row.pair) else None
    shown = [
        right
        for right in truth.partners.get((subject, left), ())
        if (subject, right) in screen.numbers or right == row.pair[2]
    ]
    free = [right for right in shown if not screen.is_matched(subject, right)]
    return next(((subject, left, right) for right in free), None)


def _look_for(screen: _Screen, person: str, truth: Truth) -> tuple[Pair, list[str]] | None:
    """Read both lists of the panel, which opens by itself. Gives a true record in them, and the keys that match it."""
    screen.browser.send(f"{screen.path}/find", [*screen.fields(), ("person", person), ("way", "candidates")])
    routes = []
    for key, listed in zip("ca", screen.browser.page.split('data-list="neighbours"'), strict=False):
        for place, pair in enumerate(offered(listed)):
            if truth.holds(pair) and not screen.is_matched("person", pair[2]):
                routes.append((pair, [key, *["ArrowDown"] * place, "Enter", "m"]))
    return min(routes, key=lambda route: len(route[1]), default=None)


def _is_held_by_a_copy(page: str, pair: Pair, truth: Truth) -> bool:
    """Whether the list says that the record is linked already, to another survey record of the same person."""
    holders = re.findall(f'title="Compare {re.escape(html.escape(pair[2]))}, linked already to ([^"]*)"', page)
    return any(truth.holds(("person", html.unescape(holder), pair[2])) for holder in holders)


def offered(page: str) -> list[Pair]:
    """The pairs that a list of records offers to compare."""
    return [tuple(json.loads(html.unescape(code))) for code in re.findall(r'data-add="([^"]*)"', page)]


def _found(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    if match is None:
        raise RuntimeError(f"expected {pattern} in {text[:200]!r}")
    return match[1]


def _by_members(study: Path, links: pd.DataFrame) -> pd.DataFrame:
    """Where the truth names no households, each survey household's partner is the one with most of its members."""
    for source in ("ccs", "census"):
        persons = pd.read_parquet(
            study / "results" / "prepared" / f"{source}_persons.parquet", columns=["person_id", "household_id"]
        )
        links = links.assign(
            **{f"{source}_id": links[f"{source}_id"].map(persons.set_index("person_id")["household_id"])}
        )
    return links.value_counts(["ccs_id", "census_id"]).reset_index().drop_duplicates("ccs_id")


def _has_truth(study: Path, name: str) -> bool:
    return any((study / "truth").glob(f"{name}.*"))


def _truth_table(study: Path, name: str) -> pd.DataFrame:
    (path,) = (study / "truth").glob(f"{name}.*")
    return pd.read_parquet(path).astype(str) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str)
