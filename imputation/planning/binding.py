"""Refusing controls that the search could not meet, with the limits that stand in the way.

They are found by trial. The authorities with the largest gaps are planned again with every limit lifted, and the limits
are then put back one at a time. Those that cannot be are named, with values at which the trial met the controls.
"""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from census_core.edits.built_in import EditRules
from census_core.errors import InputError
from census_core.not_asked import in_words
from census_core.settings.imputation import ImputationSettings
from census_core.structure import Identifying
from census_core.tasks import Runner
from imputation.planning.authority import AuthorityOrder, PlanOutcome, plan_again
from imputation.planning.census import PreparedCensus
from imputation.planning.overview import CensusOverview
from imputation.planning.plans import Plans, most_copies
from imputation.planning.study import Planner
from imputation.totals.rows import LARGE_LEVELS, ControlStanding, describe, listing

_NO_LIMIT, _MOST_TRIED = 100_000, 3
_ANY_AGES = {"adult_age": 0, "min_generation_gap": 0, "max_generation_gap": 120, "max_partner_gap": 120}
_UNEXPLAINED = (
    "Lifting every limit and rule did not close the gaps, so the census may lack the households that they need. "
    "Check these controls against the others, or mark the least important as soft."
)


def require_met(controls: pd.DataFrame, advice: str = _UNEXPLAINED) -> None:
    """Refuse if a hard control has a gap. Larger areas are named only if no smaller one explains it."""
    gaps = (controls["achieved"] - controls["total"]).abs().where(~controls["soft"], 0)
    if gaps.any():
        height = pd.Index(LARGE_LEVELS).get_indexer(controls["level"])
        shown = (gaps > 0) & (height <= height[gaps > 0].min())
        missed = controls.loc[gaps[shown].sort_values(ascending=False, kind="stable").index]
        problems = [
            f"{describe(row)}: the control is {row.total:,}, and the nearest found is {row.achieved:,} "
            f"(gap {abs(row.total - row.achieved):,})"
            for row in missed.itertuples()
        ]
        raise InputError(
            listing("controls: no choice of donors within the limits was found to meet them all", problems, advice)
        )


def require_planned(overview: CensusOverview, planner: Planner, runner: Runner) -> None:
    """Refuse plans that leave an establishment below its outside count, or that miss a hard control."""
    problems = [
        f"{household}: {lacking:,} more residents are needed than the donors can give"
        for outcome in planner.outcomes.values()
        for household, lacking in outcome.residents_lacking.items()
    ]
    if problems:
        advice = _binding(overview.census, planner, runner) or "There are too few residents in establishments to copy."
        advice += " Or check the counts, and lower them."
        raise InputError(listing("communal_counts: some establishments cannot be filled", problems, advice))
    controls = overview.completed.assign(achieved=planner.totals())
    if (controls["achieved"] != controls["total"])[~controls["soft"]].any():
        advice = _binding(overview.census, planner, runner)
        require_met(controls, f"{advice} Or mark these controls as soft." if advice else _UNEXPLAINED)


def guesses(census: PreparedCensus) -> str:
    """A line for a refusal, with whatever was read from the census itself and bears on the controls."""
    structure, settings = census.structure, census.settings.imputation
    controlled = sorted(census.definitions.columns)
    found = [
        f"{name}: {kind} (imputation.columns)"
        for unit, name in controlled
        if not isinstance(kind := structure.columns.get((unit, name)), Identifying | None)
        and name not in settings.columns
    ]
    found += [
        f"{name} is not asked where {in_words(classes)} (imputation.not_asked)"
        for unit, name in controlled
        if (classes := census.filling.not_asked[unit].get(name)) and name not in settings.not_asked
    ]
    setting = "edits.relationships" if structure.relationship == "relationship" else "columns"
    found += [
        f"{structure.relationship} {code} marks a {role} (imputation.{setting})"
        for code, role in structure.inferred.items()
    ]
    return f"\n  These were guessed from the census. If one is wrong, set it: {'; '.join(found)}." if found else ""


@dataclass(frozen=True)
class _Lifting:
    """One limit lifted, and the advice to give if it is in the way.

    A limit that is a number has `reached`, which gives how far some plans went: the value to advise.
    """

    advice: str
    settings: dict[str, Any] = field(default_factory=dict)
    edits: dict[str, Any] = field(default_factory=dict)
    waived: tuple[str, ...] = ()
    repeats_in_output_area: bool = False
    reached: Callable[[Plans, list[str]], int] | None = None


def _most_added(plans: Plans, codes: list[str]) -> int:
    return max(int(plans.read(code)["host_id"].value_counts().to_numpy().max(initial=0)) for code in codes)


def _most_in_a_postcode(plans: Plans, codes: list[str]) -> int:
    beyond_forms = pd.concat(map(plans.read, codes)).query("host_id.isna() and dummy_id.isna()")
    return int(beyond_forms["postcode"].value_counts().to_numpy().max(initial=0))


def _liftings(now: ImputationSettings) -> list[_Lifting]:
    """The limits in the order in which they are put back: first those that a user would least like to lift."""
    ages = ", ".join(f"{name} = {value}" for name, value in _ANY_AGES.items())
    return [
        _Lifting(
            "No record may be copied twice into one output area. Control a larger area.", repeats_in_output_area=True
        ),
        _Lifting(
            "The households that are needed have no head, or two. Correct or fill their relationships.",
            waived=("a head", "one head"),
        ),
        _Lifting("Your own edit rules are in the way. Relax imputation.edits.rules.", edits={"rules": []}),
        _Lifting("A head may have too few partners. Raise imputation.edits.max_partners.", edits={"max_partners": 20}),
        _Lifting(f"The rules on ages are in the way. Relax [imputation.edits], at most to {ages}.", edits=_ANY_AGES),
        _Lifting(
            "The donors are too large. Raise imputation.largest_donor_household to the size of the largest.",
            {"largest_donor_household": _NO_LIMIT},
        ),
        _Lifting("The hosts are full.", {"max_added_persons": 10 * now.max_added_persons}, reached=_most_added),
        _Lifting("The donors are used up.", {"max_donor_uses": 50 * now.max_donor_uses}, reached=most_copies),
        _Lifting("The pool has too few donors. Widen imputation.widest_pool.", {"widest_pool": "estimation_area"}),
        _Lifting("The postcodes are full.", {"postcode_cap": _NO_LIMIT}, reached=_most_in_a_postcode),
    ]


def _lifted(census: PreparedCensus, liftings: list[_Lifting]) -> PreparedCensus:
    for lifting in liftings:
        now = census.settings.imputation
        own = now.model_copy(update={**lifting.settings, "edits": now.edits.model_copy(update=lifting.edits)})
        structure = replace(census.structure, edits=own.edits)
        waived = dict.fromkeys(lifting.waived if structure.relationship else (), 1.0)
        census = replace(
            census,
            settings=census.settings.model_copy(update={"imputation": own}),
            definitions=replace(census.definitions, structure=structure),
            filling=replace(
                census.filling,
                rules=EditRules(structure, waived | dict(census.rules.waived)),
                most_uses=own.max_donor_uses,
            ),
            once_in_output_area=census.once_in_output_area and not lifting.repeats_in_output_area,
        )
    return census


def _gap(order: AuthorityOrder, outcome: PlanOutcome) -> float:
    guides = [ControlStanding.SOFT, ControlStanding.GUIDE, ControlStanding.SOFT_GUIDE]
    return outcome.gap(order, ~order.rows["standing"].isin(guides))


def _binding(census: PreparedCensus, planner: Planner, runner: Runner) -> str:
    """The advice for the limits without which the gaps close. It is empty if none was found."""
    gaps = {code: _gap(order, planner.outcomes[code]) for code, order in planner.orders.items()}
    codes = sorted(filter(gaps.__getitem__, gaps), key=lambda code: -gaps[code])[:_MOST_TRIED]
    trial = Plans(planner.plans.folder.with_name("plans with limits lifted"), census.tables)

    def tried(liftings: list[_Lifting]) -> list[tuple[_Lifting, str]]:
        """If the gaps close, the liftings that the plans may have used, with the advice for each."""
        shutil.copytree(planner.plans.folder, trial.folder, dirs_exist_ok=True)
        lifted = _lifted(census, liftings)
        for code in codes:
            order, others = replace(planner.orders[code], is_brief=True), planner.neighbours(code)
            lenders = others[:1] if lifted.settings.imputation.widest_pool == "estimation_area" else []
            outcomes = (plan_again(order, lifted, planner.model, trial, it, others, 0) for it in (None, *lenders))
            if all(_gap(order, outcome) for outcome in outcomes):
                return []
        return [(it, advice) for it in liftings if (advice := _advice(it, census.settings.imputation, trial, codes))]

    if not codes:
        return ""
    runner.note("The controls were not all met. Looking for the limit that is in the way")
    every = [lifting for lifting in _liftings(census.settings.imputation) if _lifted(census, [lifting]) != census]
    needed = tried([lifting for lifting in every if lifting.settings]) or tried(every)
    for lifting, _ in list(needed):
        if 0 < len(rest := [other for other, _ in needed if other is not lifting]) < len(needed):
            needed = tried(rest) or needed
    return " ".join(advice for _, advice in needed)


def _advice(lifting: _Lifting, now: ImputationSettings, plans: Plans, codes: list[str]) -> str:
    """It is empty if the plans keep within the limit. The value leaves a tenth to spare, for a search that differs."""
    if lifting.reached is None:
        return lifting.advice
    [name], reached = lifting.settings, lifting.reached(plans, codes)
    text = f"{lifting.advice} Raise imputation.{name} from {getattr(now, name)} to {reached + reached // 10}."
    return text if reached > getattr(now, name) else ""
