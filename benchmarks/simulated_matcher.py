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

PASSWORD = "a simulated password"
Fields = Sequence[tuple[str, str]]
Pair = tuple[str, str, str]

_LINE = re.compile(
    r'class="row line([^"]*)".*?data-subject="([^"]*)" data-left="([^"]*)" data-right="([^"]*)"', flags=re.DOTALL
)


class Served(NamedTuple):
    """A running `onenumber review`."""

    process: subprocess.Popen[str]
    port: int
    setup_path: str | None


@contextmanager
def serving(study: Path, *, first_start: bool = True) -> Iterator[Served]:
    """Run the real command on loopback, on a free port, until the block ends."""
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
        persons, households = (_truth_table(study, name) for name in ("person_links", "household_links"))
        persons = persons.sort_values("same_address", ascending=False, key=lambda flags: flags.str.lower())
        self.partners: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._surveyed: dict[str, set[str]] = defaultdict(set)
        for subject, links in (("person", persons), ("household", households)):
            for ccs_id, census_id in zip(links["ccs_id"], links["census_id"], strict=True):
                self.partners[subject, ccs_id].append(census_id)
        for ccs_id, census_id in zip(persons["ccs_id"], persons["census_id"], strict=True):
            self._surveyed[census_id].add(ccs_id)

    def holds(self, pair: Pair) -> bool:
        """Whether the two records are the same."""
        subject, left, right = pair
        if subject == "census duplicate":
            return bool(self._surveyed[left] & self._surveyed[right])
        if subject == "survey duplicate":
            return bool({*self.partners["person", left]} & {*self.partners["person", right]})
        return right in self.partners.get((subject, left), ())

    def score(self, pairs: pd.DataFrame) -> tuple[float, float]:
        """Precision and recall of person pairs at probability one half. Either record of one counted twice is right."""
        links = pairs[pairs["probability"] >= 0.5]
        right = sum(self.holds(("person", *ids)) for ids in zip(links["ccs_id"], links["census_id"], strict=True))
        return right / len(links), right / sum(
            bool(ids) for (unit, _), ids in self.partners.items() if unit == "person"
        )


@dataclass(frozen=True)
class Worked:
    """One case: its key, how long it took to arrive, and the server's answer to the decision."""

    key: str
    seconds_to_arrive: float
    status: int

    @property
    def saved(self) -> bool:
        """Whether the server acknowledged the decision."""
        return self.status == 303


def work_one_case(browser: Browser, truth: Truth, thinking_seconds: float = 0) -> Worked | None:
    """Take the next case and decide it; None if there is none. Only the questions asked are answered."""
    start = time.perf_counter()
    if (status := browser.send("/work")) != 200:
        raise RuntimeError(f"/work answered {status}")
    arrived = time.perf_counter() - start
    if 'id="case"' not in browser.page:
        return None
    path = _found(r'id="case"[^>]* action="([^"]*)"', browser.page)
    key, version, asked = path.rpartition("/")[2], browser.values("version")[0], _asked(browser.page)
    found = [pair for _, person, right in asked if not right and (pair := _look_for(browser, path, person, truth))]
    added = [("added", json.dumps(pair)) for pair in found]
    if found and browser.send(f"{path}/compare", [*added[:-1], ("add", added[-1][1])]) == 200:
        asked = _asked(browser.page)
    time.sleep(thinking_seconds)
    answers = [(f"answer:{json.dumps(pair)}", value) for pair, value in _answers(asked, truth).items()]
    return Worked(key, arrived, browser.send(path, [("version", version), *added, *answers]))


def _look_for(browser: Browser, path: str, person: str, truth: Truth) -> Pair | None:
    """Try the candidates; for one who is in the census, go on to a search and to the neighbours."""
    for way in ("candidates", "search", "neighbours") if truth.partners.get(("person", person)) else ("candidates",):
        browser.send(f"{path}/find", [("person", person), ("way", way)])
        shown = [tuple(json.loads(html.unescape(code))) for code in re.findall(r'data-add="([^"]*)"', browser.page)]
        if true := [pair for pair in shown if truth.holds(pair)]:
            return true[0]
    return None


def _answers(asked: Sequence[Pair], truth: Truth) -> dict[Pair, str]:
    """A record is matched once: for a person counted twice, at the surveyed address."""

    def preference(pair: Pair) -> int:
        partners = truth.partners.get(pair[:2], [])
        return partners.index(pair[2]) if pair[2] in partners else len(partners)

    answers, taken = {}, set()
    for pair in sorted(asked, key=preference):
        subject, left, right = pair
        records = {(subject, "left", left), (subject, "right", right)} if "duplicate" not in subject else set()
        same = truth.holds(pair) and not records & taken
        if same or right or not records & taken:
            answers[pair] = "yes" if same else "no"
        taken |= records if same else set()
    return answers


def _asked(page: str) -> list[Pair]:
    lines = [tuple(map(html.unescape, line)) for line in _LINE.findall(page)]
    return [(subject, left, right) for classes, subject, left, right in lines if "asked" in classes]


def _found(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    if match is None:
        raise RuntimeError(f"expected {pattern} in {text[:200]!r}")
    return match[1]


def _truth_table(study: Path, name: str) -> pd.DataFrame:
    (path,) = (study / "truth").glob(f"{name}.*")
    return pd.read_parquet(path).astype(str) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str)
