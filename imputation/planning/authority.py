"""Planning one authority: afresh from its own donors, or again with more to do or more to draw on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from census_core.communal import missed_residents
from census_core.filling.hot_deck import HotDeck
from census_core.filling.study import barred_households
from census_core.seeds import generator
from imputation.area.places import lay_out
from imputation.area.population import TYPE, Population
from imputation.area.weights import DEFAULT_SHARE, MissRates, SurveyRates, local_factors
from imputation.hosting.matching import ExactMatching
from imputation.hosting.odds import RecipientModel
from imputation.placement import place
from imputation.planning.census import PreparedCensus
from imputation.planning.overview import AuthorityKey
from imputation.planning.plans import Plans, as_actions, as_plan, uses_in
from imputation.planning.refilling import Aim, Refilling
from imputation.selection.auxiliaries import Auxiliaries
from imputation.selection.balancing import balance_relations
from imputation.selection.ledger import ControlLedger
from imputation.selection.recipients import redraw_recipients
from imputation.selection.residents import adjust_establishments
from imputation.selection.search import DonorSearch
from imputation.selection.state import Selection
from imputation.totals.counting import counts_of

_MOST_REFILLS = 4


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

    def gap(self, order: AuthorityOrder, watched: pd.Series) -> float:
        """How far it is from the `watched` rows of an order, and from the outside counts."""
        gaps = np.abs(order.rows["total"].to_numpy() - self.achieved)[watched]
        return float(gaps.sum() + self.residents_lacking.sum())


def plan_afresh(order: AuthorityOrder, census: PreparedCensus, model: RecipientModel, plans: Plans) -> PlanOutcome:
    """Make and keep an authority's plan from its own donors."""
    random = generator(census.settings.seed, "donors", order.authority.code)
    work = _Planning(order, census, model, census.unplanned, None, [], random)
    if len(order.rows):
        work.refill(Aim.NO_EXCESS)
        work.search.select(is_brief=work.can_refill)
        work.close_gaps(is_borrowing=False)
    return work.keep(plans)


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
    random = generator(census.settings.seed, "donors", order.authority.code, turn)
    work = _Planning(order, census, model, plans, lender, neighbours, random)
    work.search.mend(lender is not None, is_brief=order.is_brief or work.can_refill)
    work.close_gaps(lender is not None)
    return work.keep(plans)


def with_donors(
    census: PreparedCensus,
    plans: Plans,
    authority: str,
    columns: list[str] | None,
    lender: str | None = None,
    keep_blanks: bool = False,
    fills: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An authority's households and persons, then those that its plan borrows, and all those of `lender`.

    They are filled as the plans have it, unless other `fills` are given for the authority's own.
    """
    plan, fills = plans.read(authority), plans.fills(authority) if fills is None else fills
    frames = [census.records(census.read(authority, columns), fills, keep_blanks)]
    for other in sorted({*plan["donor_authority"].unique(), lender or authority} - {authority}):
        records = census.records(census.read(other, columns), plans.fills(other), keep_blanks)
        households, persons = (
            frame[frame["household_id"].isin(plan["donor_home"]) | (other == lender)] for frame in records
        )
        frames.append((households, persons))
    households, persons = (pd.concat(parts, ignore_index=True) for parts in zip(*frames, strict=True))
    return households, persons


class _Planning:
    """An authority's `selection`, starting from its plan in `plans`, and the `search` that carries it on."""

    def __init__(
        self,
        order: AuthorityOrder,
        census: PreparedCensus,
        model: RecipientModel,
        plans: Plans,
        lender: str | None,
        neighbours: Sequence[str],
        random: np.random.Generator,
    ) -> None:
        self._order, self._census, self._model, self._plans, self._random = order, census, model, plans, random
        self._code, self._lender, self._neighbours = order.authority.code, lender, neighbours
        self._fills = plans.fills(self._code)
        self.can_refill = not order.may_give_way and bool(self._fills["column"].isin(census.filling.required).any())
        self._set_up()
        self.selection.take(as_actions(plans.read(self._code), self.selection.population))

    def _set_up(self) -> None:
        """Make an empty selection in which the establishments are settled."""
        census, code, order, model = self._census, self._code, self._order, self._model
        settings, definitions = census.settings.imputation, census.definitions
        by_survey = SurveyRates.read(census.estimation_folder, code)
        columns = [*by_survey.columns, *model.columns, "tenure", TYPE]
        households, persons = with_donors(census, self._plans, code, columns, self._lender, fills=self._fills)
        own = [frame[frame["local_authority"] == code] for frame in (households, persons)]
        population = self._population(households, persons, census.with_area_codes(order.authority.geography, *own))
        lent = sum((uses_in(self._plans.read(it), population) for it in self._neighbours), np.zeros(len(persons), int))
        rows = order.rows.assign(
            count=order.rows["count"] + counts_of(order.rows, census.counts_moved(code, self._fills))
        )
        largest = int(population.members.max(initial=0)) + settings.max_added_persons
        ledger = ControlLedger(rows, population, definitions, largest)
        household_rates = by_survey.of_households(households)
        factors = np.append(local_factors(population, household_rates), 1)[population.cell]
        rates = MissRates(household_rates * factors, by_survey.of_persons(population) * factors[population.home])
        # Totals of households, beside those of persons, say something of the share. Without them it is the default.
        share = DEFAULT_SHARE if order.share is None and not ledger.is_household.any() else order.share
        self.selection = Selection(ledger, lent, settings.max_added_persons)
        missed, random = (
            missed_residents(census.tables, code, own[1]),
            generator(census.settings.seed, "residents", code),
        )
        self._lacking = adjust_establishments(self.selection, missed, settings, random)
        matching, auxiliaries = ExactMatching(model.ties, population), Auxiliaries(population, model.labels)
        self.search = DonorSearch(
            self.selection, settings, rates, matching, auxiliaries, share, order.may_give_way, self._random
        )

    def _population(self, households: pd.DataFrame, persons: pd.DataFrame, geography: pd.DataFrame) -> Population:
        census, rows, settings = self._census, self._order.rows, self._census.settings
        variables = rows[["unit", "variable"]].drop_duplicates().itertuples(index=False, name=None)
        columns = {it for key in variables for it in census.definitions.variables[key].columns}
        levels = set(rows["level"].unique())
        forms = census.occupied_forms(self._code)
        places = lay_out(geography, households, forms, levels, columns, census.once_in_output_area, settings.imputation)
        unfit = census.not_donors([self._code, *households["local_authority"].unique()])
        barred = barred_households({"household": households, "person": persons}, unfit)
        largest = settings.imputation.largest_donor_household
        return Population(
            households, persons, places, census.rules, settings.seed, largest, barred, census.tied(persons)
        )

    @cached_property
    def _deck(self) -> HotDeck:
        frames = self._census.read(self._code, [], to_fill=True)
        deck = self._census.filling.census_deck(frames, self._census.not_donors([self._code]))
        deck.answers.restore(self._fills)
        return deck

    def refill(self, aim: Aim) -> bool:
        """Change filled values for an aim that is not reached, and say whether that helped."""
        selection, goal = self.selection, self.selection.goal
        is_open = selection.firm_gaps != 0
        if aim is Aim.NO_EXCESS:
            goal = replace(goal.following_guides(), targets=np.ceil(goal.targets - 1e-6))
            is_open = goal.gaps(selection.achieved) < 0
        if not (self.can_refill and is_open.any()):
            return False
        refilling = Refilling(selection, self._deck, self._census, aim, self._random)
        has_helped = refilling.run(goal)
        if refilling.has_changed:
            self._fills = self._census.filling.kept(self._deck.answers.table(), self._deck.answers.frames)
            self._set_up()
            self.selection.take(refilling.unaffected())
        return has_helped

    def close_gaps(self, is_borrowing: bool) -> None:
        """Where there are filled values: change them and the donors by turns, and only then search at length."""
        for _ in range(_MOST_REFILLS):
            before = self._fills
            has_helped = self.refill(Aim.REACHABLE) or self.refill(Aim.MET)
            if self._fills is not before:
                self.search.mend(is_borrowing, is_brief=True)
            if not has_helped:
                break
        if self.can_refill and not self._order.is_brief:
            self.search.mend(is_borrowing)
            self.refill(Aim.MET)

    def keep(self, plans: Plans) -> PlanOutcome:
        """Choose the recipients and the places for good, and write the plan."""
        selection, search, lacking = self.selection, self.search, self._lacking
        balance_relations(selection, search.matching, search.rates)
        reasons = redraw_recipients(selection, search.matching, self._model)
        plans.write(self._code, as_plan(selection, place(selection, search.rates), reasons), self._fills)
        return PlanOutcome(selection.achieved[:-1], search.should_borrow() or bool(len(lacking)), lacking)
