"""All that one user has done to a case and not yet saved, as one value. The page and the verdicts follow from it.

The case's form carries it whole, and a copy is kept so that it outlasts a reload, a session and an undo.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from linkage.review.decisions.log import Event
from linkage.review.decisions.store import Connection
from linkage.review.decisions.verdicts import NOBODY, ONE_TO_ONE, RecordPair


@dataclass(frozen=True)
class Draft:
    """The `answers` so far, where None is "cannot tell"; each pair that the matcher has `added`, in order; a note.

    An added pair with nobody puts away the records that were added to its line before it.
    """

    answers: Mapping[RecordPair, bool | None] = field(default_factory=dict)
    added: Sequence[RecordPair] = ()
    comment: str = ""

    @classmethod
    def of(cls, event: Event, reopened: Collection[RecordPair] = ()) -> "Draft":
        """A decision as it stood on the screen when it was saved, with no answer on a line that has been `reopened`."""
        lines = {pair.line for pair in reopened}
        return cls({pair: same for pair, same in event.answers.items() if pair.line not in lines}, (), event.comment)

    @property
    def in_view(self) -> list[RecordPair]:
        """The added pairs that have not been put away."""
        put_away = {pair.line: at for at, pair in enumerate(self.added) if pair.right == NOBODY}
        return [pair for at, pair in enumerate(self.added) if at > put_away.get(pair.line, -1)]

    @property
    def chosen(self) -> list[RecordPair]:
        """The added pairs that are side by side now, because no later one has taken either record."""
        chosen: list[RecordPair] = []
        for pair in self.added:
            chosen = [*(other for other in chosen if other != pair and not other.rivals(pair)), pair]
        return [pair for pair in chosen if pair.right != NOBODY]

    def choosing(self, pair: RecordPair, same: bool | None = None) -> "Draft":
        """With a pair side by side, and matched if `same`. Its records lose their other answers."""
        answers = {other: said for other, said in self.answers.items() if other != pair and not other.rivals(pair)}
        return Draft(answers | ({pair: True} if same else {}), [*self.added, pair], self.comment)

    def putting_away(self, pair: RecordPair) -> "Draft":
        """With a pair's line as it was before any record was added to it."""
        answers = {other: said for other, said in self.answers.items() if other != pair}
        if pair.subject in ONE_TO_ONE:
            return Draft(answers, [*self.added, pair._replace(right=NOBODY)], self.comment)
        return Draft(answers, [other for other in self.added if other != pair], self.comment)


def read_draft(connection: Connection, who: str, case_key: str) -> Draft | None:
    """The user's draft of a case, if there is one."""
    row = connection.execute("SELECT content FROM drafts WHERE who = ? AND case_key = ?", (who, case_key)).fetchone()
    if row is None:
        return None
    answers, added, comment = json.loads(row["content"])
    return Draft({RecordPair(*pair): same for pair, same in answers}, [RecordPair(*pair) for pair in added], comment)


def write_draft(connection: Connection, who: str, case_key: str, draft: Draft) -> None:
    """Keep a draft, in place of any earlier one."""
    content = json.dumps([list(draft.answers.items()), draft.added, draft.comment])
    connection.execute("INSERT OR REPLACE INTO drafts VALUES (?, ?, ?)", (who, case_key, content))


def discard_draft(connection: Connection, who: str, case_key: str) -> None:
    """Forget a draft."""
    connection.execute("DELETE FROM drafts WHERE who = ? AND case_key = ?", (who, case_key))
