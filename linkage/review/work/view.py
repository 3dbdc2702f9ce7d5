"""A case as one user sees it."""

from dataclasses import dataclass
from typing import NamedTuple

from linkage.review.decisions import log
from linkage.review.decisions.drafts import Draft
from linkage.review.decisions.verdicts import NOBODY, ONE_TO_ONE
from linkage.review.work.cases import ReviewCase
from linkage.review.work.current_links import CurrentLinks
from linkage.review.work.layout import Layout, Line
from linkage.review.work.queue import DISPUTED

MATCH, NO_MATCH, ABSENT, UNSURE = "match", "no match", "absent", "unsure"


class Opinion(NamedTuple):
    """What one matcher said on one line. A match has the id of the `partner` that they chose."""

    who: str
    answer: str
    partner: str = ""


@dataclass(frozen=True)
class CaseView:
    """A case as one user may work on it now.

    `earlier` is the decision that saving would replace. `version` changes with anything that makes the screen stale.
    `is_draft` marks a screen that has unsaved changes. `opinions` are shown only to a supervisor who settles the case.
    """

    case: ReviewCase
    state: str
    turn: str
    earlier: log.Event | None
    layout: Layout
    is_draft: bool
    version: str
    opinions: list[log.Event]
    links: CurrentLinks

    @property
    def draft(self) -> Draft:
        """The state that the screen shows."""
        return self.layout.draft

    @property
    def is_leased(self) -> bool:
        """Whether the user took it from the queue, and so may refer or skip it."""
        return self.turn != log.SETTLEMENT and self.earlier is None

    @property
    def needs_reason(self) -> bool:
        """Whether saving settles a disagreement."""
        return self.turn == log.SETTLEMENT and self.state == DISPUTED

    @property
    def has_questions(self) -> bool:
        """Whether anything in it needs an answer."""
        return any(line.asked for line in self.layout.lines)

    def disagreement(self, line: Line) -> list[Opinion]:
        """Each matcher's answer on a line, if they differ."""
        said = [_opinion(event, line) for event in self.opinions if event.action == log.DECIDE]
        return said if len({opinion[1:] for opinion in said}) > 1 else []


def _opinion(event: log.Event, line: Line) -> Opinion:
    one_to_one = line.pair.subject in ONE_TO_ONE
    said = {pair: same for pair, same in event.answers.items() if pair.line == line.pair.line}
    if matched := next((pair for pair, same in said.items() if same), None):
        return Opinion(event.decided_by, MATCH, matched.right if one_to_one else "")
    if None in said.values():
        return Opinion(event.decided_by, UNSURE)
    if any(pair.right == NOBODY for pair in said):
        return Opinion(event.decided_by, ABSENT)
    link = line.left.partner if one_to_one else None
    kept = link and not any(pair.right == link.id for pair in said)
    return Opinion(event.decided_by, MATCH, link.id) if link and kept else Opinion(event.decided_by, NO_MATCH)
