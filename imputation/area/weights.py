"""Each donor's chance of standing for someone missed, from the survey's weights and the dummy forms."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions, read_parquet
from census_core.grouping import scaled_to
from imputation.area.population import Population

DEFAULT_SHARE = 1 / 3
"""One person missed from a counted household for every two in missed households (GROS 2007, appendix 1)."""

_EQUAL_RATE = 0.05
"""The rate that every donor has without a survey. Only ratios matter: the controls set the scale."""

_FLOOR = 0.05
"""No donor's rate is less than this part of the average, so that the controls can call on any of them."""

_PRIOR_FORMS = 10
"""An output area's own dummy forms count for half of its rate when this many are expected."""


@dataclass(frozen=True)
class MissRates:
    """Relative chances of being missed, for each household and person of the population."""

    households: np.ndarray
    persons: np.ndarray


@dataclass(frozen=True)
class SurveyRates:
    """The missed households for each counted one, and the persons missed from counted households for each person."""

    households: pd.DataFrame | None = None
    persons: pd.DataFrame | None = None

    @classmethod
    def read(cls, estimation_folder: Path | None, authority: str) -> "SurveyRates":
        """An authority's rates, as far as the estimation gives them."""
        households = _table(estimation_folder, "household_weights", authority)
        persons = _table(estimation_folder, "person_weights", authority)
        return cls(
            None if households is None else households.assign(rate=households["weight"] - 1).drop(columns="weight"),
            None if persons is None else persons.rename(columns={"missed": "rate"}),
        )

    @property
    def columns(self) -> list[str]:
        """The census columns that the rates depend on."""
        tables = [table for table in (self.households, self.persons) if table is not None]
        return [name for table in tables for name in table.columns if name != "rate"]

    def of_households(self, households: pd.DataFrame) -> np.ndarray:
        """The rate of each household."""
        return _looked_up(self.households, [(households, np.arange(len(households)))])

    def of_persons(self, population: Population) -> np.ndarray:
        """The rate of each person."""
        own = (population.persons, np.arange(len(population.home)))
        return _looked_up(self.persons, [own, (population.households, population.home)])


def _table(folder: Path | None, name: str, authority: str) -> pd.DataFrame | None:
    if folder is None or not (folder / f"{name}.parquet").exists():
        return None
    table = pd.read_parquet(
        folder / f"{name}.parquet", filters=[("local_authority", "==", authority)], partitioning=None
    )
    return table.drop(columns="local_authority") if len(table) else None


def has_survey_rates(estimation_folder: Path | None) -> bool:
    """Whether the estimation gives weights for donor households."""
    return estimation_folder is not None and (estimation_folder / "household_weights.parquet").exists()


def survey_shares(estimation_folder: Path | None) -> dict[str, float]:
    """For each authority with an estimate, the share of its missed persons who belong in counted households."""
    if estimation_folder is None or not (estimation_folder / "missed_shares.parquet").exists():
        return {}
    table = read_parquet(estimation_folder / "missed_shares.parquet").dropna(subset="share")
    return dict(zip(table["local_authority"], table["share"].clip(0, 1).tolist(), strict=True))


def _looked_up(table: pd.DataFrame | None, sources: list[tuple[pd.DataFrame, np.ndarray]]) -> np.ndarray:
    """The table's rate for each record, whose columns are rows of the first source that has them."""
    count = len(sources[0][1])
    if table is None:
        return np.full(count, _EQUAL_RATE)
    keys = np.zeros(len(table) + count, dtype=np.int64)
    for name in table.columns.drop("rate"):
        for frame, rows in [source for source in sources if name in source[0]][:1]:
            labels = table[name].astype(TEXT).drop_duplicates()
            codes = np.concatenate([positions(table[name], labels), positions(frame[name], labels)[rows]])
            keys = pd.factorize(keys * (len(labels) + 1) + codes + 1)[0]
    by_key = table["rate"].clip(lower=0).groupby(keys[: len(table)]).mean().reindex(range(keys.max() + 1))
    rates = by_key.to_numpy(dtype=float)[keys[len(table) :]]
    known = np.isfinite(rates)
    average = rates[known].mean() if rates[known].any() else _EQUAL_RATE
    return np.maximum(np.where(known, rates, average), _FLOOR * average)


def local_factors(population: Population, rates: np.ndarray) -> np.ndarray:
    """How much more each cell misses than its hard-to-count class, by its dummy forms, shrunk towards one."""
    places, own = population.places, population.can_receive & ~population.barred
    cells = len(places.cell_site)
    forms = np.bincount(places.postcode_cell[places.form_postcode], minlength=cells)
    classes = population.site_class[places.cell_site]
    expected = scaled_to(np.bincount(population.cell[own], rates[own], cells), classes, np.bincount(classes, forms))
    return (forms + _PRIOR_FORMS) / (expected + _PRIOR_FORMS)


def with_dummy_forms(population: Population, donors: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Donors' chances, moved so that each cell and type expects its dummy forms and a share of the rest."""
    places = population.places
    household_types, form_types = population.types
    types = household_types.max(initial=0) + 1
    cell_type = population.cell[donors] * types + household_types[donors]
    by_weight = np.bincount(cell_type, probabilities, len(places.cell_site) * types).reshape(-1, types)
    form_cell_type = places.postcode_cell[places.form_postcode] * types + form_types
    forms = np.bincount(form_cell_type, minlength=by_weight.size).reshape(-1, types).astype(float)
    untyped, forms[:, 0] = forms[:, :1].copy(), 0
    forms += untyped * by_weight / np.maximum(by_weight.sum(axis=1, keepdims=True), 1e-12)
    if not forms.any() or not probabilities.any():
        return probabilities
    on_forms = min(forms.sum() / probabilities.sum(), 1 - _FLOOR)
    expected = (on_forms * probabilities.sum() * forms / forms.sum() + (1 - on_forms) * by_weight).ravel()
    site_type = (places.cell_site[:, None] * types + np.arange(types)).ravel()
    moved = np.minimum(scaled_to(probabilities, cell_type, expected), 1)
    return scaled_to(moved, site_type[cell_type], np.bincount(site_type, expected))
