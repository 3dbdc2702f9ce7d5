"""Planning one authority: afresh from its own donors, or again with more to do or more to draw on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.communal import missed_residents
from census_core.seeds import generator
from imputation.area.places import lay_out
from imputation.area.population import TYPE, Population
from imputation.area.weights import DEFAULT_SHARE, MissRates, SurveyRates, local_factors
from imputation.hosting.matching import ExactMatching
from imputation.hosting.odds import RecipientModel
from imputation.placement import place
from imputation.planning.census import PreparedCensus
from imputation.planning.overview import AuthorityKey
from imputation.planning.plans import Plans, as_actions, as_plan, empty_plan, uses_in
from imputation.selection.auxiliaries import Auxiliaries
from imputation.selection.balancing import balance_relations
from imputation.selection.ledger import ControlLedger
from imputation.selection.recipients import redraw_recipients
from imputation.selection.residents import adjust_establishments
from imputation.selection.search import DonorSearch
from imputation.selection.state import Selection


@dataclass(frozen=True)
class AuthorityOrder:
    """What one authority is to meet: rows of controls, each with its standing and the census's count."""

    authority: AuthorityKey
    rows: pd.DataFrame
    share: float | None
    """None if neither the survey nor the settings give one."""
    may_give_way: bool
    is_brief: bool = False
    """Whether every kind of donor and recipient is to be tried, but none with more than the usual effort."""


@dataclass(frozen=True)
class PlanOutcome:
    """What a plan gives for each row of its order, and whether more donors might bring it nearer."""

    achieved: np.ndarray
    should_borrow: bool
    residents_lacking: pd.Series
    """For each establishment that is still below its outside count, by how many."""


def plan_afresh(order: AuthorityOrder, census: PreparedCensus, model: RecipientModel, plans: Plans) -> PlanOutcome:
    """Make and keep an authority's plan from its own donors."""
    random = generator(census.settings.seed, "donors", order.authority.code)
    selection, search, lacking = _set_up(order, census, model, empty_plan(), None, [], random)
    if len(order.rows):
        search.select(selection)
    return _keep(selection, search, model, lacking, plans, order.authority.code)


def plan_again(
    order: AuthorityOrder,
    census: PreparedCensus,
    model: RecipientModel,
    plans: Plans,
    lender: str | None,
    neighbours: Sequence[str],
    turn: int,
) -> PlanOutcome:
    """Mend an authority's plan, with donors from `lender` too. The `neighbours`' plans say what is used already."""
    code = order.authority.code
    random = generator(census.settings.seed, "donors", code, turn)
    plan, others = plans.read(code), [plans.read(other) for other in neighbours]
    selection, search, lacking = _set_up(order, census, model, plan, lender, others, random)
    selection.change(as_actions(plan, selection.population), np.zeros(0, dtype=np.int64))
    search.mend(selection, is_borrowing=lender is not None, is_brief=order.is_brief)
    return _keep(selection, search, model, lacking, plans, code)


def with_donors(
    census: PreparedCensus,
    authority: str,
    plan: pd.DataFrame,
    columns: list[str] | None,
    lender: str | None = None,
    keep_blanks: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An authority's households and persons, then those that its plan borrows, and all those of `lender`."""
    frames = [census.records(authority, columns, keep_blanks)]
    for other in sorted({*plan["donor_authority"].unique(), lender or authority} - {authority}):
        records = census.records(other, columns, keep_blanks)
        households, persons = (
            frame[frame["household_id"].isin(plan["donor_home"]) | (other == lender)] for frame in records
        )
        frames.append((households, persons))
    households, persons = (pd.concat(parts, ignore_index=True) for parts in zip(*frames, strict=True))
    return households, persons


def _set_up(
    order: AuthorityOrder,
    census: PreparedCensus,
    model: RecipientModel,
    plan: pd.DataFrame,
    lender: str | None,
    other_plans: list[pd.DataFrame],
    random: np.random.Generator,
) -> tuple[Selection, DonorSearch, pd.Series]:
    """A selection in which the establishments are settled, how to go on, and the residents that they still lack."""
    settings, code, definitions = census.settings.imputation, order.authority.code, census.definitions
    by_survey = SurveyRates.read(census.estimation_folder, code)
    households, persons = with_donors(census, code, plan, [*by_survey.columns, *model.columns, "tenure", TYPE], lender)
    own = [frame[frame["local_authority"] == code] for frame in (households, persons)]
    variables = order.rows[["unit", "variable"]].drop_duplicates().itertuples(index=False, name=None)
    named = {*order.rows["level"].unique(), *(name for key in variables for name in definitions.variables[key].columns)}
    has_output_areas = "output_area" in census.tables.input_columns("geography")
    geography = census.with_area_codes(order.authority.geography, *own)
    places = lay_out(geography, households, census.occupied_forms(code), named, has_output_areas, settings)
    barred, tied = census.barred(households, persons), census.tied(persons)
    population = Population(
        households, persons, places, census.rules, census.settings.seed, settings.largest_donor_household, barred, tied
    )
    lent = sum((uses_in(other, population) for other in other_plans), np.zeros(len(persons), dtype=np.int64))
    ledger = ControlLedger(
        order.rows, population, definitions, int(population.members.max(initial=0)) + settings.max_added_persons
    )
    household_rates = by_survey.of_households(households)
    factors = np.append(local_factors(population, household_rates), 1)[population.cell]
    rates = MissRates(household_rates * factors, by_survey.of_persons(population) * factors[population.home])
    # Totals of households, beside those of persons, say something of the share. Without them it is the default.
    share = DEFAULT_SHARE if order.share is None and not ledger.is_household.any() else order.share
    selection = Selection(ledger, lent, settings.max_added_persons)
    missed = missed_residents(census.tables, code, own[1])
    lacking = adjust_establishments(selection, missed, settings, generator(census.settings.seed, "residents", code))
    return (
        selection,
        DonorSearch(
            settings,
            rates,
            ExactMatching(model.ties, population),
            Auxiliaries(population, model.labels),
            share,
            order.may_give_way,
            random,
        ),
        lacking,
    )


def _keep(
    selection: Selection, search: DonorSearch, model: RecipientModel, lacking: pd.Series, plans: Plans, code: str
) -> PlanOutcome:
    balance_relations(selection, search.matching, search.rates)
    reasons = redraw_recipients(selection, search.matching, model)
    plans.write(code, as_plan(selection, place(selection, search.rates), reasons))
    return PlanOutcome(selection.achieved[:-1], search.should_borrow(selection) or bool(len(lacking)), lacking)
