"""What a browser does, without one: a user's session, and the form of a case as a page gives it."""

import json
import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from linkage.review.decisions.verdicts import RecordPair

PASSWORD = "a long password"


class User:
    """A browser's cookie and form token."""

    def __init__(self, app, role=None, name=None):
        self.client = app.test_client()
        self._read_token("/login")
        if role:
            app.extensions["service"].accounts.add(name or role, role, PASSWORD)
            self.post("/login", name=name or role, password=PASSWORD)
            self._read_token("/password")

    def _read_token(self, path):
        self.token = re.search(r'name="csrf_token" value="([^"]*)"', self.get(path).text)[1]

    def get(self, path):
        return self.client.get(path)

    def post(self, path, fields=None, **more):
        return self.client.post(path, data={"csrf_token": self.token, **(fields or {}), **more})

    def take_case(self):
        page = self.get("/work").text
        return re.search(r'action="(/cases/\w+)"', page)[1], re.search(r'name="version" value="(\w+)"', page)[1]


@dataclass
class Row:
    """A line of the page, with the answers that it offers and the one that is ticked."""

    pair: RecordPair
    marks: dict = field(repr=False)
    offers: list = field(default_factory=list)
    ticked: str | None = None

    @property
    def asked(self):
        return "asked" in self.marks["class"].split()

    def has(self, mark):
        return f"data-{mark}" in self.marks


class CasePage(HTMLParser):
    """A case's `path`, its `rows`, the `numbers` of its records, and the fields that its form would send."""

    def __init__(self, text):
        super().__init__()
        self.text, self.path, self.rows, self.numbers, self.added = text, None, [], {}, []
        self.version, self.note, self.is_draft = None, "", False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if given.get("id") == "case":
            self.path = given["action"]
        elif given.get("id") == "note":
            self.note = given["value"]
        elif given.get("id") == "draft":
            self.is_draft = "hidden" not in given
        elif "data-subject" in given:
            self.rows.append(Row(RecordPair(*(given[f"data-{name}"] for name in ("subject", "left", "right"))), given))
        elif "data-choose" in given:
            self.numbers[given["data-of"], given["data-choose"]] = int(given["data-number"])
        elif given.get("name") == "version":
            self.version = given["value"]
        elif given.get("name") == "added":
            self.added.append(given["value"])
        elif given.get("type") == "radio":
            self.rows[-1].offers.append(given["value"])
            self.rows[-1].ticked = given["value"] if "checked" in given else self.rows[-1].ticked

    @property
    def ticks(self):
        return {row.pair: row.ticked for row in self.rows if row.ticked}

    @property
    def open_rows(self):
        """The rows that the page wants answered. One whose records are all matched on other rows is not."""
        matched = {pair[::2] for pair, answer in self.ticks.items() if answer == "yes"}
        return [
            row
            for row in self.rows
            if row.asked and not row.ticked
            if row.has("beside") or {(row.pair.subject, id) for id in json.loads(row.marks["data-rivals"])} - matched
        ]

    def fields(self, **more):
        answers = {f"answer:{json.dumps(pair)}": answer for pair, answer in self.ticks.items()}
        return {"version": self.version, "added": self.added, "comment": self.note, **answers, **more}
