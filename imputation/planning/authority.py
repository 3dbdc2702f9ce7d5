"""Planning one authority: afresh from its own donors, or again with more to do or more to draw on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.seeds import generator
from imputation.area.edits import EditRules
from imputation.area.places import lay_out
from imputation.area.population import LIKENESS_COLUMNS, Population
from imputation.area.weights import SurveyRates, local_factors
from imputation.placement import place
from imputation.planning.plans import Plans, as_actions, as_plan, empty_plan, uses_in
from imputation.planning.survey import Authority, Census
from imputation.selection.drawing import Rates
from imputation.selection.ledger import Ledger
from imputation.selection.search import Search
from imputation.selection.state import Selection


@dataclass(frozen=True)
class Order:
    """What one authority is to meet: rows of controls, each with its standing."""

    authority: Authority
    rows: pd.DataFrame
    share: float
    by_relationship: bool
    may_give_way: bool


@dataclass(frozen=True)
class Outcome:
    """What a plan gives for each row of its order, and whether more donors might bring it nearer."""

    achieved: np.ndarray
    should_borrow: bool


def plan_afresh(order: Order, census: Census, plans: Plans) -> Outcome:
    """Make and keep an authority's plan from its own donors."""
    code = order.authority.code
    if order.rows.empty:
        plans.write(code, empty_plan())
        return Outcome(np.zeros(0), should_borrow=False)
    selection, search = _set_up(order, census, empty_plan(), None, [], generator(census.settings.seed, "donors", code))
    search.select(selection)
    return _keep(selection, search, plans, code)


def plan_again(
    order: Order, census: Census, plans: Plans, lender: str | None, neighbours: Sequence[str], turn: int
) -> Outcome:
    """Mend an authority's plan, with donors from `lender` too. The `neighbours`' plans say what is used already."""
    code = order.authority.code
    random = generator(census.settings.seed, "donors", code, turn)
    plan = plans.read(code)
    selection, search = _set_up(order, census, plan, lender, [plans.read(other) for other in neighbours], random)
    selection.change(as_actions(plan, selection.population), np.zeros(0, dtype=np.int64))
    search.mend(selection, is_borrowing=lender is not None)
    return _keep(selection, search, plans, code)


def with_donors(
    census: Census, authority: str, plan: pd.DataFrame, columns: list[str] | None, lender: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An authority's households and persons, then those that its plan borrows, and all those of `lender`."""
    frames = [census.records(authority, columns)]
    for other in sorted({*plan["donor_authority"].unique(), lender or authority} - {authority}):
        records = census.records(other, columns)
        households, persons = (
            frame[frame["household_id"].isin(plan["donor_home"]) | (other == lender)] for frame in records
        )
        frames.append((households, persons))
    households, persons = (pd.concat(parts, ignore_index=True) for parts in zip(*frames, strict=True))
    return households, persons


def _set_up(
    order: Order,
    census: Census,
    plan: pd.DataFrame,
    lender: str | None,
    other_plans: list[pd.DataFrame],
    random: np.random.Generator,
) -> tuple[Selection, Search]:
    settings, code = census.settings.imputation, order.authority.code
    by_survey = SurveyRates.read(census.estimation_folder, code)
    households, persons = with_donors(census, code, plan, [*by_survey.columns, *LIKENESS_COLUMNS], lender)
    named = {*order.rows["level"].unique(), *order.rows["variable"].unique()}
    places = lay_out(order.authority.geography, households, census.occupied_forms(code), named, settings)
    rules = EditRules(settings.edits, order.by_relationship)
    population = Population(households, persons, places, rules, census.variables, settings.largest_donor_household)
    lent = sum((uses_in(other, population) for other in other_plans), np.zeros(len(persons), dtype=np.int64))
    ledger = Ledger(order.rows, population, int(population.members.max(initial=0)) + settings.max_added_persons)
    household_rates = by_survey.of_households(households)
    factors = np.append(local_factors(population, household_rates), 1)[population.cell]
    rates = Rates(household_rates * factors, by_survey.of_persons(population) * factors[population.home])
    search = Search(settings, rates, order.share, order.may_give_way, random)
    return Selection(ledger, lent, settings.max_added_persons), search


def _keep(selection: Selection, search: Search, plans: Plans, code: str) -> Outcome:
    plans.write(code, as_plan(selection, place(selection, search.rates, search.random)))
    return Outcome(selection.achieved[:-1], search.should_borrow(selection))
