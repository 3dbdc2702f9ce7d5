"""The sampled postcodes' records in each source, with the chances that linkage gave them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.ages import size_classes
from census_core.edits.built_in import EditRules
from census_core.errors import InputError, examples
from census_core.filling.answers import Frames, usable
from census_core.filling.study import Filling, with_not_asked
from census_core.frames import positions
from census_core.grouping import indicator, quotient, sums
from census_core.scope import IMPUTED, NON_MOVER, ORDINARY, OUT_MOVER
from census_core.seeds import generator
from census_core.settings import Settings
from census_core.settings.imputation import EditSettings
from census_core.structure import Structure
from census_core.tables import Links
from estimation.grouping import COUNT, located
from estimation.rules import RuleUse
from estimation.sampling.design import SurveyDesign, survey_design
from estimation.sources.census import CensusSummary
from estimation.sources.movers import Movers
from estimation.sources.returns import REGISTER, REGISTER_KINDS, SECOND, is_kind, is_ordinary
from estimation.sources.variables import STRUCTURE, UNITS, categories, described, is_fixed

_CERTAIN = 1e-4
"""A link whose variance p (1 - p) is below this adds no doubt."""

_LOW_MATCH_RATE = 0.6

INTERVIEWED = "p_address_interviewed"
"""In a study with register records, a census record's status has the chance that the survey interviewed at its home."""


@dataclass(frozen=True)
class SampleRecords:
    """One source's records of one unit in the sampled postcodes.

    A record is `present` as far as it is in scope and no second copy, and `matched` if the other source has it too.
    A mover may stand for more or less than one. `in_place` is 1 for the records that make the source's list of the
    postcode on census day. `place` is a record's row of the sample, `home` numbers its household among the survey's,
    and `partner` is its likeliest partner's row among the census's records.
    """

    frame: pd.DataFrame
    status: pd.DataFrame
    design: SurveyDesign
    place: np.ndarray
    home: np.ndarray
    partner: np.ndarray
    present: np.ndarray
    matched: np.ndarray
    in_place: np.ndarray
    household_counted: np.ndarray

    def totals(self, group: np.ndarray, size: int, values: np.ndarray) -> np.ndarray:
        """The replicated weighted totals of `values` in each group."""
        return self.design.totals(indicator(group, size, values))


@dataclass(frozen=True)
class Survey:
    """The sample, and in it the survey's records (`listed`) and the census's (`counted`) of each unit."""

    sample: pd.DataFrame
    design: SurveyDesign
    listed: Mapping[str, SampleRecords]
    counted: Mapping[str, SampleRecords]
    shock_of_home: np.ndarray
    shocks: np.ndarray
    procedure: str | None
    rules: tuple[RuleUse, ...]

    def linkage_error(self, unit: str, slopes: sparse.sparray, chance: np.ndarray | None = None) -> np.ndarray:
        """The replicated change in weighted totals from unresolved links: (totals, draws).

        `slopes` is the change in each total for a change in each record's match, (totals, records). A link of
        probability p moves by sqrt(p (1 - p)) times a standard normal error. The links of one household share theirs.
        """
        records = self.listed[unit]
        variance = records.matched * (records.present - records.matched) if chance is None else chance * (1 - chance)
        spread = records.design.weight * np.sqrt(variance.clip(0))
        return (slopes @ indicator(self.shock_of_home[records.home], len(self.shocks), spread).T) @ self.shocks

    def matches(self, unit: str, group: np.ndarray, size: int) -> np.ndarray:
        """The replicated weighted matches in each group of the survey's records."""
        records = self.listed[unit]
        return records.totals(group, size, records.matched) + self.linkage_error(unit, indicator(group, size))


def in_search_area(status: pd.DataFrame, search_area: str) -> np.ndarray:
    """The chance that the census holds each survey record in the right place."""
    nearby = np.minimum(status["p_same_authority"], status["p_elsewhere"]) * (search_area == "local_authority")
    return (status["p_here"] + nearby).to_numpy(dtype=float).clip(0, 1)


def read_survey(
    filling: Filling, covariates: Mapping[str, tuple[str, ...]], movers: Movers
) -> tuple[dict[str, pd.DataFrame], list[RuleUse]]:
    """The survey's records of each unit that are in scope, with their covariates, any missing ones filled."""
    tables = filling.tables
    persons, homes, status = tables.read("ccs_persons"), tables.read("ccs_households"), movers.statuses["person"]
    persons = persons[positions(persons["person_id"], status.loc[status["share"] == 0, "id"]) < 0].reset_index(
        drop=True
    )
    frames, rules = {"person": persons, "household": homes}, []
    members = pd.Series(
        sums(positions(persons["household_id"], homes["household_id"]), np.ones(len(persons)), len(homes)), dtype=int
    )
    homes["members"], homes["size"] = members, size_classes(members)
    persons["age"] = usable(persons["age"])
    wanted = {"age", "sex", *covariates["person"], *covariates["household"]} - {"age_sex", STRUCTURE}
    for unit, answers in frames.items():
        frame = with_not_asked(answers, wanted, filling.not_asked[unit])
        for name in (name for name in sorted(wanted) if name in frame and frame[name].hasnans):
            if answers[name].isna().all():
                raise InputError(
                    f"ccs_{unit}s: the column {name} has no values, and estimation needs it\n  Supply its values."
                )
            rules.append(
                RuleUse("answer missing in the survey", unit, count=int(frame[name].isna().sum()), detail=name)
            )
    frames = dict(_filled(frames, filling.requiring(wanted)))
    persons = frames["person"]
    home_ids = frames["household"]["household_id"]
    return {
        unit: categories(frame, covariates[unit]).assign(
            _id=frame[f"{unit}_id"],
            _postcode=frame["postcode"],
            _output_area=frame["output_area"],
            _home=positions(frame["household_id"], home_ids),
        )[~is_fixed(frame, unit)]
        for unit, frame in described(frames["household"], persons, covariates["person"]).items()
    }, rules


def _filled(frames: Frames, filling: Filling) -> Frames:
    """The survey is filled as the census is, from its own records, and under the same rules if it has their columns."""
    if not set(filling.rules.columns) <= {*frames["household"], *frames["person"]}:
        filling = replace(filling, rules=EditRules(Structure(EditSettings())))
    deck = replace(filling, learnt={}).deck(frames)
    deck.fill(np.arange(len(frames["household"])))
    return filling.applied(frames, deck.answers.table())


def join_survey(
    sample: pd.DataFrame,
    listed: Mapping[str, pd.DataFrame],
    movers: Movers,
    census: CensusSummary,
    links: Links,
    settings: Settings,
) -> Survey:
    """Give the records of the sampled postcodes their statuses and their place in the design."""
    options, statuses = settings.estimation, {"person": links.person_status, "household": links.household_status}
    in_survey = {unit: _with_status(listed[unit], movers.statuses[unit], "ccs", unit, sample) for unit in UNITS}
    in_census = {
        unit: _with_status(census.units[unit].records, statuses[unit], "census", unit, sample) for unit in UNITS
    }
    for unit in UNITS:
        _require_matches(in_search_area(in_survey[unit][1], options.search_area), unit)
    found = in_search_area(in_survey["person"][1], options.search_area).sum()
    response = min(1.0, found / max(is_ordinary(in_census["person"][0]).sum(), 1))
    design = survey_design(
        sample, options.variance, options.replicates, generator(settings.seed, "replicates"), response
    )
    counted = {unit: _counted(*in_census[unit], design) for unit in UNITS}
    surveyed = {
        unit: _listed(*in_survey[unit], design, census.units[unit].records, options.search_area) for unit in UNITS
    }
    surveyed["person"] = _with_found_homes(surveyed["person"], surveyed["household"])
    shock_of_home = _doubtful_homes(surveyed)
    shocks = design.shocks(shock_of_home.max() + 1, generator(settings.seed, "unresolved links"))
    rules = [RuleUse("stratum with one cluster", detail=name) for name in design.pooled_strata]
    rules += [
        *_low_match_rates(surveyed["person"]),
        *_nonresponding_strata(sample, surveyed["person"], counted["person"]),
    ]
    if INTERVIEWED in counted["household"].status:
        surveyed = _response_adjusted(
            surveyed, counted["household"], census.units["household"].records, options.minimum_matches
        )
    surveyed = {unit: _difference_adjusted(surveyed[unit], counted[unit], census.units[unit].groups) for unit in UNITS}
    return Survey(sample, design, surveyed, counted, shock_of_home, shocks, movers.procedure, tuple(rules))


def _with_status(
    frame: pd.DataFrame, status: pd.DataFrame, source: str, unit: str, sample: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    frame = frame.assign(_place=positions(frame["_postcode"], sample["postcode"]))
    frame, status = frame[frame["_place"] >= 0].reset_index(drop=True), status[status["source"] == source]
    rows = positions(frame["_id"], status["id"])
    if (rows < 0).any():
        raise InputError(
            f"{source}_{unit}s: {examples(frame['_id'][rows < 0])} have no match status\n"
            "  The linkage is of other data. Run onenumber link again."
        )
    return frame, status.iloc[rows]


def _require_matches(matched: np.ndarray, unit: str) -> None:
    if matched.sum() < 1:
        raise InputError(
            f"ccs_{unit}s: none of its {len(matched):,} private {unit}s in the sample is matched to the census, so "
            "coverage cannot be estimated\n  Check that both sources cover the same postcodes, and check the linkage."
        )


def _records(
    frame: pd.DataFrame, status: pd.DataFrame, design: SurveyDesign, matched: np.ndarray, share: np.ndarray
) -> SampleRecords:
    place = frame["_place"].to_numpy()
    present = np.maximum(1 - status["p_duplicate"].to_numpy(dtype=float), matched)
    counted = status.get("p_household_counted", status["p_here"]).to_numpy(dtype=float)
    return SampleRecords(
        frame=frame,
        status=status,
        design=design.rows(place),
        place=place,
        home=frame["_home"].to_numpy() if "_home" in frame else np.full(len(frame), -1),
        partner=np.full(len(frame), -1),
        present=present * share,
        matched=matched * share,
        in_place=present,
        household_counted=(counted * present).clip(matched, present) * share,
    )


def _listed(
    frame: pd.DataFrame, status: pd.DataFrame, design: SurveyDesign, census: pd.DataFrame, search_area: str
) -> SampleRecords:
    records = _records(frame, status, design, in_search_area(status, search_area), status["share"].to_numpy())
    lived_here = status["residence"].isin([NON_MOVER, OUT_MOVER]).to_numpy() & (records.present > 0)
    return replace(
        records, partner=positions(status["partner_id"], census["_id"]), in_place=records.in_place * lived_here
    )


def _counted(frame: pd.DataFrame, status: pd.DataFrame, design: SurveyDesign) -> SampleRecords:
    records = _records(
        frame,
        status,
        design,
        in_search_area(status, "output_area"),
        (is_ordinary(frame) | is_kind(frame, SECOND)) * 1.0,
    )
    return replace(records, in_place=is_ordinary(frame) * 1.0)


def _with_found_homes(persons: SampleRecords, homes: SampleRecords) -> SampleRecords:
    """A person's household was counted if it is matched anywhere in the search area."""
    found = sums(homes.home, quotient(homes.matched, homes.present, 0), max(persons.home.max(), homes.home.max()) + 1)
    return replace(
        persons, household_counted=np.maximum(persons.household_counted, found[persons.home] * persons.present)
    )


def _response_adjusted(
    listed: Mapping[str, SampleRecords], counted: SampleRecords, census: pd.DataFrame, minimum: int
) -> dict[str, SampleRecords]:
    """The survey's records, as if the register's households had answered it as often as the census's did.

    The register lacks some of their members, whom only the survey can find. They would count for too little, since
    these households tend to avoid the survey. Their response is measured at dwellings that are known to be occupied.
    """
    interviewed, weight = counted.status[INTERVIEWED].to_numpy(dtype=float), counted.design.weight
    returned, seen = (is_kind(counted.frame, kind) for kind in (ORDINARY, REGISTER))
    if seen @ interviewed < minimum:
        return dict(listed)
    usual, own = (np.average(interviewed[among], weights=weight[among]) for among in (returned, seen))
    homes = listed["household"]
    added = homes.home[np.append(is_kind(census, *REGISTER_KINDS), False)[homes.partner]]
    adjusted = {}
    for unit, records in listed.items():
        factor = np.where(np.isin(records.home, added), usual / own, 1)
        scaled = {name: getattr(records, name) * factor for name in ("present", "matched", "household_counted")}
        adjusted[unit] = replace(records, **scaled)
    return adjusted


def _difference_adjusted(listed: SampleRecords, counted: SampleRecords, groups: pd.DataFrame) -> SampleRecords:
    """The survey's records, as if the sample held just its share of the imputed returns.

    Those behind an imputed return count as missed, and the census knows how many such returns each authority has. So
    the sample's excess of them, which is chance, is taken from its missed records: a difference estimator.
    """
    if not is_kind(groups, IMPUTED).any():
        return listed
    names = groups["local_authority"].cat.categories.astype(object)

    def totals(frame: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        return sums(located(frame["local_authority"], names), values, len(names))

    def imputed_ratio(frame: pd.DataFrame, size: np.ndarray) -> np.ndarray:
        return quotient(totals(frame, size * is_kind(frame, IMPUTED)), totals(frame, size * is_ordinary(frame)), 0)

    in_sample, in_census = (
        imputed_ratio(counted.frame, counted.design.weight),
        imputed_ratio(groups, groups[COUNT].to_numpy()),
    )
    missed, weight = listed.present - listed.matched, listed.design.weight
    excess = totals(listed.frame, weight * listed.matched) * (in_sample - in_census)
    factor = (1 - quotient(excess, totals(listed.frame, weight * missed), 0)).clip(0.5, 2)
    factor = np.append(factor, 1)[located(listed.frame["local_authority"], names)]
    within = (listed.household_counted - listed.matched) * factor
    return replace(listed, present=listed.matched + missed * factor, household_counted=listed.matched + within)


def _doubtful_homes(listed: Mapping[str, SampleRecords]) -> np.ndarray:
    """Number the survey's households that have a link in doubt; the others are -1."""
    doubtful = np.zeros(max(records.home.max() for records in listed.values()) + 1, dtype=bool)
    for records in listed.values():
        for chance in (records.status[name].to_numpy(dtype=float) for name in ("p_here", "p_elsewhere")):
            doubtful[records.home[chance * (1 - chance) > _CERTAIN]] = True
    return np.where(doubtful, np.cumsum(doubtful) - 1, -1)


def _nonresponding_strata(sample: pd.DataFrame, listed: SampleRecords, counted: SampleRecords) -> list[RuleUse]:
    """The strata in whose sampled postcodes the census has people and the survey has nobody."""
    stratum, names = pd.factorize(sample["stratum"], sort=True)
    answers, people = (sums(stratum[records.place], records.present, len(names)) for records in (listed, counted))
    silent = (answers == 0) & (people > 0)
    return [
        RuleUse("stratum with no answers", count=round(size), detail=name)
        for name, size in zip(names[silent], people[silent], strict=True)
    ]


def _low_match_rates(persons: SampleRecords) -> list[RuleUse]:
    names = persons.frame["local_authority"].cat.categories.astype(object)
    authority = located(persons.frame["local_authority"], names)
    matched, present = (sums(authority, values, len(names)) for values in (persons.matched, persons.present))
    return [
        RuleUse("few survey records matched", "person", name, round(listed), f"{found / listed:.0%} matched")
        for name, found, listed in zip(names, matched, present, strict=True)
        if found < _LOW_MATCH_RATE * listed
    ]
