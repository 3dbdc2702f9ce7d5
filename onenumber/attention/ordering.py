"""The order of the list: causes before their symptoms, and otherwise by level and size."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from onenumber.attention.finding import LEVELS, WHOLE_STUDY, Finding

_IN_THE_SAMPLE = {
    *("weight_outlying", "weights_do_not_add_up", "class_not_sampled"),
    *("survey_forms_missing", "survey_response_low", "survey_exceeds_census"),
    *("households_without_members", "census_areas_empty"),
}
_HEAPS = {"heap_in_age", "heap_in_dob_year", "heap_in_date_of_birth", "code_in_category"}
_IN_THE_ANSWERS = {*_HEAPS, "answers_missing", "categories_differ", "answers_disagree"}
_IN_THE_LINKS = {"match_rate_low", "match_rate_high", "cluster_moves_total", "links_unreliable"}
_OUTSIDE_COUNT = {"outside_count_low", "outside_count_high"}
_CAUSES = {
    **{code: {"record_repeated"} for code in (*_HEAPS, "survey_response_low")},
    "categories_differ": _HEAPS | {"answers_disagree", "answers_drift", "record_repeated"},
    "answers_disagree": _HEAPS,
    "answers_drift": _HEAPS,
    "match_rate_low": _IN_THE_SAMPLE | _IN_THE_ANSWERS,
    "match_rate_high": _IN_THE_SAMPLE,
    "cluster_moves_total": _IN_THE_SAMPLE,
    "few_matched": _IN_THE_SAMPLE | _IN_THE_ANSWERS | _IN_THE_LINKS,
    "outside_count_low": _IN_THE_SAMPLE | _IN_THE_LINKS | {"answers_disagree", "few_matched"},
    "outside_count_high": _IN_THE_SAMPLE | _IN_THE_LINKS,
    "implausible_estimate": _IN_THE_SAMPLE | _IN_THE_ANSWERS | _IN_THE_LINKS | _OUTSIDE_COUNT | {"answers_drift"},
}
"""For each code that can be a symptom, the codes that can cause it."""

_FOR_THE_PANEL = {
    *_IN_THE_LINKS,
    *_OUTSIDE_COUNT,
    "movers_many",
    "overcount_high",
    "few_matched",
    "register_partial",
    "register_wrong",
}
"""What may be a true feature of an authority, so that the panel can accept it."""


def ordered(findings: Sequence[Finding], accepted: Mapping[str, str]) -> list[Finding]:
    """By level, and within a level by the persons at stake. Those of unknown size come last.

    A serious finding that another in the same place could cause is only for checking, and says so. One that concerns
    an authority which the panel has `accepted` is a note.
    """
    judged = [_as_accepted(finding, accepted) for finding in findings]
    serious = sorted((finding for finding in judged if finding.level == "serious"), key=_rank)
    return sorted((_as_symptom(finding, serious) for finding in judged), key=_rank)


def _rank(finding: Finding) -> tuple[int, bool, float]:
    return LEVELS.index(finding.level), finding.persons is None, -(finding.persons or 0)


def _as_accepted(finding: Finding, accepted: Mapping[str, str]) -> Finding:
    if finding.code not in _FOR_THE_PANEL or finding.area not in accepted:
        return finding
    return replace(finding, level="note", action=f"The panel accepted the estimate: {accepted[finding.area]}")


def _as_symptom(finding: Finding, serious: Sequence[Finding]) -> Finding:
    for other in serious if finding.level == "serious" else ():
        is_there = finding.area == other.area or WHOLE_STUDY in (finding.area, other.area)
        is_of_column = not (finding.column and other.column) or finding.column == other.column
        if is_there and is_of_column and other.code in _CAUSES.get(finding.code, ()):
            first = f"This may follow from a serious finding, so mend that first ({other.title})."
            return replace(finding, level="check", action=f"{first} {finding.action}")
    return finding
