"""From the answers on a screen to the verdicts that go into the log."""

from collections.abc import Mapping
from itertools import combinations

from census_core.errors import counted
from linkage.review.decisions.drafts import Draft
from linkage.review.decisions.verdicts import RecordPair, Verdict
from linkage.review.refusal import Refusal
from linkage.review.work.layout import Layout


def decision_from(
    given: Draft, layout: Layout, earlier: Mapping[RecordPair, bool | None]
) -> tuple[list[Verdict], list[RecordPair]]:
    """What the answers on the screen add to how things stand: verdicts, and pairs of which the matcher could not tell.

    A line's answer holds for all its questions, but for any that was `given` a "no" of its own, or had one in an
    `earlier` decision that could not tell either. What that decision said of a pair that the screen no longer asks
    about is kept. What goes without saying is left out, so that two matchers who agree give the same verdicts.
    """
    _require_all_shown(given, layout)
    answers = layout.draft.answers
    final = [pair for pair, same in answers.items() if same is not None and Verdict(pair, same).is_final]

    def is_ruled_out(pair: RecordPair) -> bool:
        return any(map(pair.rivals, final))

    waiting = [line for line in layout.lines if line.pair not in answers and not all(map(is_ruled_out, line.questions))]
    if waiting:
        raise Refusal(f"{counted(len(waiting), 'question has', 'questions have')} no answer yet.")
    on_screen = {pair for line in layout.lines for pair in (line.pair, *line.questions)}
    said: dict[RecordPair, bool | None] = {p: same for p, same in earlier.items() if not same and p not in on_screen}
    for line in (line for line in layout.lines if line.pair in answers):
        same = answers[line.pair]
        if line.asked or same != line.linked or same == earlier.get(line.pair):
            said |= dict.fromkeys((line.pair, *line.questions), same)
            was_unsure = any(earlier.get(pair, False) is None for pair in line.questions)
            for source in (given.answers, earlier if was_unsure and same is None else {}):
                said |= {pair: False for pair in line.questions if source.get(pair) is False}
    said = {pair: same for pair, same in said.items() if not is_ruled_out(pair)}
    verdicts = [Verdict(pair, same) for pair, same in said.items() if same is not None]
    return verdicts, [pair for pair, same in said.items() if same is None]


def _require_all_shown(given: Draft, layout: Layout) -> None:
    """Refuse answers that no screen could show, since saving would drop them."""
    if layout.strays:
        raise Refusal("An answer is about records that are not in this case. Look at the case again.")
    stated = [Verdict(pair, same) for pair, same in given.answers.items() if same is not None]
    for one, other in combinations(stated, 2):
        if one.contradicts(other):
            raise Refusal(f"A record can have only one partner, so these cannot both hold: {one}; {other}.")
