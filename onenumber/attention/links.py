"""Findings on the linkage model and on clerical review."""

from collections.abc import Iterator, Mapping

from census_core.errors import counted, examples
from linkage.fellegi_sunter.diagnosing import disagreement_note
from linkage.review.quality import Measure
from onenumber.attention.finding import Finding
from onenumber.attention.results import StudyResults

_UNRELIABLE = "The data cannot support"
_SAID_ELSEWHERE = (_UNRELIABLE, "EM had", "Links that blocking missed")


def of_the_model(results: StudyResults) -> Iterator[Finding]:
    """A model that did not converge or cannot be trusted, repeated records, and the linker's other notes."""
    summary = results.summary("matching")
    disagreements = [disagreement_note(name, share) for name, share in summary.get("disagreements", {}).items()]
    if not summary["converged"]:
        yield Finding(
            "serious",
            "linkage_not_converged",
            "The linkage model did not converge",
            f"It stopped after {counted(summary['rounds'], 'round')}, so the chances of the links may be off.",
            "Raise `linkage.max_rounds`, and link again.",
            topic="linkage",
        )
    for source, repeated in summary.get("repeated", {}).items():
        if repeated:
            shown = examples([f"{first} ({count:,} times)" for first, count in repeated.items()])
            yield Finding(
                "serious",
                "record_repeated",
                f"{source}_persons holds one record very many times",
                f"These records are repeated in every column but their ids: {shown}.",
                "If they are test records or a fault in an export, remove the copies from the file.",
                sum(repeated.values()) - len(repeated),
                topic="linkage",
            )
    for note in summary["notes"]:
        if note.startswith(_UNRELIABLE):
            yield Finding("serious", "links_unreliable", "The links cannot be trusted", note, topic="linkage")
    others = [it for it in summary["notes"] if it not in disagreements and not it.startswith(_SAID_ELSEWHERE)]
    if others:
        yield Finding(
            "note",
            "linkage_notes",
            "Some columns or records were treated specially in linking",
            " ".join(others),
            topic="linkage",
        )


def of_review(results: StudyResults) -> Iterator[Finding]:
    """Work that is left, decisions that no longer apply, and what the matchers' checks say of the links."""
    review, total = results.review, results.review.total
    if not review.advice.can_stop:
        persons = total.open_doubt
        matters = results.has("estimation") and persons > results.margin / 2
        yield Finding(
            "check" if matters else "note",
            "review_open",
            "Clerical review is not finished",
            f"{review.advice} Meanwhile each doubtful pair counts by its probability.",
            "Run `onenumber review`, which offers the cases that matter most first.",
            persons,
            topic="linkage",
        )
    if flagged := len(results.table("linkage/flagged_decisions")):
        yield Finding(
            "check",
            "decisions_flagged",
            "Some clerical decisions concern records that have changed",
            f"The records of {counted(flagged, 'decision')} have changed or gone since the matchers saw them.",
            "A supervisor should look at results/linkage/flagged_decisions.parquet.",
            topic="linkage",
        )
    yield from _against_targets(results, {"precision": review.quality.precision, "recall": review.quality.recall})


def _against_targets(results: StudyResults, measures: Mapping[str, Measure]) -> Iterator[Finding]:
    """A measure that nobody has checked is never called short of its target."""
    errors = {
        "precision": ("Too many links are wrong", "of the links are right", "Wrong links lower the estimate."),
        "recall": ("Too many links were missed", "of the true links were made", "Missed links raise the estimate."),
    }
    for name, measure in measures.items():
        if measure.estimate is not None and measure.finding == "missed":
            title, share, effect = errors[name]
            yield Finding(
                "serious",
                f"{name}_below_target",
                title,
                f"By the matchers' checks {measure.estimate:.2%} {share}, and the target for {name} is "
                f"{measure.target:.2%}. {effect}",
                "Finish the review, and send more pairs to it with `linkage.accept` and `linkage.reject`.",
                (1 - measure.estimate) * results.persons,
                topic="linkage",
            )
    if unchecked := [name for name, measure in measures.items() if measure.estimate is None]:
        yield Finding(
            "note",
            "links_not_checked",
            "The quality of the links has not been measured",
            f"Matchers have not yet checked the samples that give the {' and '.join(unchecked)} of the links.",
            "`onenumber review` has those checks in its queue.",
            topic="linkage",
        )
