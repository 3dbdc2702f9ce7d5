"""Plans for all authorities.

Authorities are planned apart, on any number of workers. What is left is settled in one process, in a fixed order: an
authority that falls short borrows what its neighbours left unused, and the largest authorities take up what the
controls of larger areas still lack.
"""

import shutil
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from census_core.edits.households import HouseholdList
from census_core.tasks import Runner
from imputation.hosting.odds import RecipientModel
from imputation.planning.authority import AuthorityOrder, plan_afresh, plan_again
from imputation.planning.overview import CensusOverview
from imputation.planning.plans import Plans
from imputation.totals.counting import counts_of, with_larger_areas
from imputation.totals.rows import AUTHORITY, KEY, LARGE_LEVELS, ControlStanding
from imputation.totals.sharing import Sharing
from imputation.totals.variables import copied_answers

_PATIENCE = 6
"""The lenders, or the authorities taking up a larger area's gap, that may fail in a row before the search ends."""

_STANDING_OF_LEVEL = dict(
    zip(LARGE_LEVELS, (ControlStanding.ESTIMATION_AREA, ControlStanding.REGION, ControlStanding.NATION), strict=True)
)


def plan_study(overview: CensusOverview, runner: Runner, may_give_way: bool = False) -> "Planner":
    """Plan every authority.

    If the controls `may_give_way`, an authority borrows only for a category whose donors are all but used up.
    """
    planner = Planner(overview, runner, may_give_way)
    for code in overview.census.tables.authorities:
        if planner.outcomes[code].should_borrow:
            planner.borrow(code)
    planner.settle(planner.hard, may_give_way=True)
    planner.settle(planner.hard, may_give_way, is_brief=True)
    planner.settle(planner.hard, may_give_way, may_borrow=True)
    planner.settle(planner.soft, may_give_way=True)
    return planner


def _fitted_recipients(overview: CensusOverview) -> RecipientModel:
    """The model of recipients, from the answers that a copy takes from its donor."""
    census, (households, persons) = overview.census, overview.sample
    answers = {}
    for unit, always in (("household", []), ("person", ["age", "sex"])):
        names = [*always, *census.tables.input_columns(f"census_{unit}s")]
        answers[unit] = copied_answers(unit, names, census.structure, overview.withheld)
    return RecipientModel.fit(HouseholdList(households, persons, census.rules, census.settings.seed), answers)


class Planner:
    """The `plans` of all authorities as they stand, with each one's order and its outcome."""

    def __init__(self, overview: CensusOverview, runner: Runner, may_give_way: bool) -> None:
        self._overview, self._runner, self._turns = overview, runner, count()
        self.model, resized = _fitted_recipients(overview), overview.census.definitions.having("size")
        controls, bounds = overview.completed, overview.implied.bounds
        implied = bounds[bounds["exact"]].assign(total=bounds["count"] + bounds["least"])
        hard = pd.concat([controls[~controls["soft"]], implied])[[*KEY, "total"]]
        self.hard = Sharing(hard, overview.counts, overview.geography, resized)
        self.soft = Sharing(controls[controls["soft"]], overview.counts, overview.geography, resized)
        self.orders = self._first_orders(may_give_way)
        first = Plans(runner.scratch / "first plans", overview.census.tables)
        outcomes = runner.map(
            "Choosing donors", plan_afresh, list(self.orders.values()), overview.census, self.model, first
        )
        self.outcomes = dict(zip(self.orders, outcomes, strict=True))
        self.plans = replace(first, folder=runner.scratch / "plans")
        shutil.copytree(first.folder, self.plans.folder, dirs_exist_ok=True)

    def _first_orders(self, may_give_way: bool) -> dict[str, AuthorityOrder]:
        """Each authority's own controls, and its fair part of any that are implied or belong to a larger area."""
        overview = self._overview
        own = overview.completed[~overview.completed["level"].isin(LARGE_LEVELS)]
        tables = [
            rows.assign(
                standing=np.where(rows["soft"], ControlStanding.SOFT, ControlStanding.HARD),
                authority=rows["area"].map(
                    overview.geography.drop_duplicates(level).set_index(level, drop=False)[AUTHORITY]
                ),
            )
            for level, rows in own.groupby("level")
        ]
        for sharing, standing in ((self.hard, ControlStanding.GUIDE), (self.soft, ControlStanding.SOFT_GUIDE)):
            guides = sharing.parts.assign(total=sharing.fair_totals(overview.rates), standing=standing)
            if sharing is self.hard:
                guides.loc[sharing.is_zero, ["total", "standing"]] = 0, ControlStanding.HARD
            tables.append(guides.assign(authority=guides["area"], soft=sharing is self.soft)[sharing.group >= 0])
        rows = pd.concat([table for table in tables if len(table)], ignore_index=True).drop_duplicates([*KEY, "soft"])
        rows["count"] = counts_of(rows, overview.counts)
        groups = rows.groupby("authority").indices
        return {
            authority.code: AuthorityOrder(
                authority,
                rows.iloc[groups.get(authority.code, [])][[*KEY, "total", "standing", "count"]].reset_index(drop=True),
                overview.shares[authority.code],
                may_give_way,
            )
            for authority in overview.authorities
        }

    def achieved(self) -> pd.DataFrame:
        """The counts that the plans give, for the rows of their orders."""
        counts = [order.rows[KEY].assign(count=self.outcomes[code].achieved) for code, order in self.orders.items()]
        return pd.concat(counts, ignore_index=True).drop_duplicates(KEY)

    def totals(self) -> np.ndarray:
        """What the plans give for each of the survey's completed controls."""
        return counts_of(self._overview.completed, with_larger_areas(self.achieved(), self._overview.geography))

    def borrow(self, code: str) -> None:
        """Close an authority's own gaps with donors from the rest of its estimation area, in order of their codes."""
        self._mend(self.orders[code], self._lenders(code), [ControlStanding.HARD])

    def settle(self, sharing: Sharing, may_give_way: bool, is_brief: bool = False, may_borrow: bool = False) -> None:
        """Have authorities take up what the shared controls lack, those with most of the lacking categories first.

        One that `may_give_way` does only what comes easily, and leaves the rest to the next.
        """
        waiting, failures = set(self.orders), 0
        while sharing.is_shared.any() and failures < _PATIENCE:
            achieved = counts_of(sharing.parts, self.achieved())
            lacking = np.where(sharing.is_shared, sharing.remainders(achieved), 0)
            involved = (lacking != 0) & sharing.parts["area"].isin(waiting).to_numpy()
            if not involved.any():
                return
            code = (
                pd.Series(sharing.census[involved]).groupby(sharing.parts["area"][involved].to_numpy()).sum().idxmax()
            )
            waiting.remove(code)
            order = self._with_targets(self.orders[code], sharing, (achieved + lacking).clip(min=0))
            lenders = [None, *(self._lenders(code) if may_borrow else ())]
            attempt = replace(order, may_give_way=may_give_way, is_brief=is_brief)
            standings = [ControlStanding.SOFT] if sharing is self.soft else list(_STANDING_OF_LEVEL.values())
            failures = 0 if self._mend(attempt, lenders, standings) else failures + 1
            self.orders[code] = order

    def _with_targets(self, order: AuthorityOrder, sharing: Sharing, targets: np.ndarray) -> AuthorityOrder:
        """The order with each shared part turned from a guide into a target."""
        parts = np.flatnonzero(
            sharing.is_shared
            & ~(sharing.is_zero & (sharing is self.hard))
            & (sharing.parts["area"] == order.authority.code).to_numpy()
        )
        levels = sharing.controls["level"].take(sharing.group[parts])
        is_soft = order.rows["standing"].isin([ControlStanding.SOFT, ControlStanding.SOFT_GUIDE])
        candidates = order.rows[is_soft == (sharing is self.soft)].reset_index(names="row")
        at = sharing.parts.iloc[parts].merge(candidates, on=KEY)["row"]
        rows = order.rows.astype({"total": float})
        rows.loc[at, "total"] = targets[parts]
        rows.loc[at, "standing"] = (
            ControlStanding.SOFT if sharing is self.soft else levels.map(_STANDING_OF_LEVEL).to_numpy(int)
        )
        if sharing is self.soft:
            rows = self._holding_shared_parts(replace(order, rows=rows))
        return replace(order, rows=rows)

    def _holding_shared_parts(self, order: AuthorityOrder) -> pd.DataFrame:
        """Rows in which the authority's parts of hard controls stay as they are."""
        held = ~order.rows["standing"].isin([ControlStanding.HARD, ControlStanding.SOFT, ControlStanding.SOFT_GUIDE])
        achieved = self.outcomes[order.authority.code].achieved
        return order.rows.assign(
            total=order.rows["total"].mask(held, achieved),
            standing=order.rows["standing"].mask(held, ControlStanding.HARD),
        )

    def neighbours(self, code: str) -> list[str]:
        """The other authorities of the estimation area."""
        area = self.orders[code].authority.estimation_area
        return [
            other.code for other in self._overview.authorities if other.estimation_area == area and other.code != code
        ]

    def _lenders(self, code: str) -> list[str | None]:
        can_borrow = self._overview.census.settings.imputation.widest_pool == "estimation_area"
        return [*self.neighbours(code)] if can_borrow else []

    def _mend(self, order: AuthorityOrder, lenders: list[str | None], standings: list[ControlStanding]) -> bool:
        """Plan again with one lender after another while rows of these standings have gaps. Say if that helped."""
        code, census = order.authority.code, self._overview.census
        watched, neighbours = order.rows["standing"].isin(standings), self.neighbours(code)
        at_first = gap = self.outcomes[code].gap(order, watched)
        failures = 0
        for lender in lenders:
            if not gap or failures == _PATIENCE or (order.may_give_way and failures):
                break
            if lender:
                self._runner.note(f"{code} is short of donors, and looks in {lender}")
            turn = next(self._turns)
            self.outcomes[code] = plan_again(order, census, self.model, self.plans, lender, neighbours, turn)
            before, gap = gap, self.outcomes[code].gap(order, watched)
            failures = 0 if gap < before else failures + 1
        return gap < at_first
