"""One spelling for each label across the study, and a check that the census and the survey use the same labels."""

from collections import Counter
from collections.abc import Collection, Mapping

from census_core.errors import examples
from census_core.reading.findings import Rule, Tally
from census_core.reading.sources import Source
from census_core.reading.values.labels import NOT_STATED, label_key, usual_spellings
from census_core.reading.values.profile import Profile
from census_core.schemas import KINDS, Kind
from census_core.settings import Settings

_AUTHORITIES = ("geography", "census_households", "census_persons")
"""The tables whose labels the others must follow."""
_HEADS = ("head", "headofhousehold", "householdhead", "householder", "referenceperson", "hrp", "self")
_COMMON_SHARE = 0.02
_FEWEST_TO_JUDGE = 10


def settle_categories(
    sources: Mapping[str, Source], profiles: Mapping[str, Profile], settings: Settings, tally: Tally
) -> dict[str, dict[str, str]]:
    """For each column of categories, the spelling of each label by its key: the census's, else the commonest."""
    spellings = {}
    for column in _category_columns(sources, profiles, settings):
        counts = {
            name: it.counts[column]
            for name, it in profiles.items()
            if column in it.counts and _shares(sources[name], column)
        }
        leader = next((name for name in _AUTHORITIES if name in counts), None)
        spellings[column] = usual_spellings(sum(counts.values(), Counter()))
        if leader is not None:
            spellings[column] |= usual_spellings(counts[leader])
            for name in counts.keys() - {leader}:
                _compare(column, sources[leader], counts[leader], sources[name], counts[name], tally)
    return spellings


def _shares(source: Source, column: str) -> bool:
    """Whether the table's column of that name is the study's variable, not one that happens to be named so."""
    return column in source.request.schema.columns or source.name.startswith(("census", "ccs_h", "ccs_p"))


def _category_columns(sources: Mapping[str, Source], profiles: Mapping[str, Profile], settings: Settings) -> list[str]:
    """Our own, and the further columns of few values that are controlled or that the survey also asks."""
    census, survey = (
        {
            column
            for name, it in profiles.items()
            if name.startswith(side)
            for column in it.counts
            if column not in KINDS
        }
        for side in ("census", "ccs")
    )
    wanted = (settings.controls.persons or {}, settings.controls.households or {})
    controlled = {column for levels in wanted for columns in levels.values() for column in columns}
    free_text = {column for profile in profiles.values() for column in profile.free_text}
    ours = [column for column, kind in KINDS.items() if kind is Kind.LABEL]
    return ours + sorted(census & (survey | controlled) - free_text)


def _compare(
    column: str, leader: Source, known: Counter[str], source: Source, counts: Counter[str], tally: Tally
) -> None:
    """A label that the census lacks is another name for something if a common label of the census is absent too."""
    ours, theirs = _by_key(known), _by_key(counts)
    strange = {label: count for label, count in counts.items() if label_key(label) not in ours}
    if not strange or not ours:
        return
    unused = sorted(
        label
        for key, label in usual_spellings(known).items()
        if key not in theirs and key not in NOT_STATED and ours[key] >= _COMMON_SHARE * ours.total()
    )
    answers = {label: count for label, count in strange.items() if label_key(label) not in NOT_STATED}
    many = sum(answers.values()) >= max(_COMMON_SHARE * theirs.total(), _FEWEST_TO_JUDGE)
    if column in KINDS and answers and (not ours.keys() & theirs.keys() or (many and unused)):
        labels = sorted(answers, key=lambda label: (-answers[label], label))
        others = unused or sorted(usual_spellings(known).values())
        cause = (
            f"it and {leader.request.path.name} use different labels for {column}\n"
            f"  Only here: {examples(labels)}. Only there: {examples(others)}"
        )
        advice = source.request.advice(f'codes.{column}."{labels[0]}"', "LABEL")
        tally.refuse(source.request.message(cause, f"use one set of labels, or translate each, as in: {advice}"))
    else:
        fix = "Kept as categories of their own. If they are different labels for the same thing, map them with codes."
        tally.count_values(source.name, Rule(f"values of {column} that {leader.name} never has", fix), strange)


def _by_key(counts: Counter[str]) -> Counter[str]:
    keyed: Counter[str] = Counter()
    for label, count in counts.items():
        keyed[label_key(label)] += count
    return keyed


def head_labels(relationships: Collection[str], tally: Tally) -> tuple[str, ...]:
    """The labels that mean the head of the household."""
    heads = tuple(sorted(label for label in relationships if label_key(label) in _HEADS))
    if relationships and not heads:
        fix = 'Heads are not told apart. Map the code with codes.relationship.CODE = "head" under [inputs].'
        tally.count("census_persons", Rule("columns of relationship with no label for the head", fix), 1)
    return heads
