"""The design of one estimation area: its ways to stratify, and the error that each gives at each sample size."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import positions
from census_core.settings.design import DesignSettings
from estimation.design.allocation import Allocation, neyman, variance_terms
from estimation.design.strata import CERTAIN, SizeTree, component_loadings, outlying

DESIGN_VARIABLE = "design variable"
ALL_PERSONS = "all persons"

_AREAS_IN_STRATUM = (np.inf, 400, 200, 100, 50, 25, 12)


@dataclass(frozen=True)
class Stratification:
    """Each area's stratum, the strata's names, and their allocation."""

    stratum: np.ndarray
    names: np.ndarray
    allocation: Allocation


@dataclass(frozen=True)
class DesignGroup:
    """`totals` and `second_stage` have a row for each output area and a column for each variable that is reported."""

    totals: pd.DataFrame
    second_stage: pd.DataFrame
    options: list[Stratification]

    def relative_errors(self) -> np.ndarray:
        """The design variable's least relative standard error, in per cent, with 0, 1, 2, ... output areas."""
        variance = np.min([option.allocation.variances for option in self.options], axis=0)
        return 100 * np.sqrt(variance) / (self.totals[DESIGN_VARIABLE].sum() or 1)

    def best(self, size: int) -> Stratification:
        """The stratification that does best with this many output areas."""
        return min(self.options, key=lambda option: option.allocation.variances[size])

    def variances(self, size: int) -> pd.DataFrame:
        """Each variable's total, and its variance from the first stage and from both."""
        chosen = self.best(size)
        drawn = chosen.allocation.drawn(size)
        rows = {
            name: [
                variance_terms(chosen.stratum, totals.to_numpy(), share * self.second_stage[name].to_numpy()).variance(
                    drawn
                )
                for share in (0, 1)
            ]
            for name, totals in self.totals.items()
        }
        variances = pd.DataFrame.from_dict(rows, orient="index", columns=["first_stage", "both_stages"])
        return variances.assign(total=self.totals.sum())


def design_group(
    areas: pd.DataFrame, counts: pd.DataFrame, area_of_row: pd.Series, key_groups: list[str], settings: DesignSettings
) -> DesignGroup:
    """Work out the options for `areas` (output_area, htc, postcodes), from counts by postcode or by output area."""
    area = positions(area_of_row, areas["output_area"])
    key_counts = counts[key_groups].groupby(area).sum().to_numpy(dtype=float)
    certain = outlying(key_counts, settings.outlier_limit)
    loadings = component_loadings(key_counts[~certain], settings.components)
    mixture = pd.DataFrame(np.eye(counts.shape[1]), counts.columns, counts.columns)
    mixture[ALL_PERSONS] = 1.0
    mixture[DESIGN_VARIABLE] = pd.Series(loadings.sum(axis=1), key_groups).reindex(counts.columns, fill_value=0)
    values = (counts.astype(float) @ mixture).groupby(area)
    totals, postcodes = values.sum(), areas["postcodes"].to_numpy()
    if counts.index.name == "postcode":
        within = values.var().fillna(0)
    else:
        # Postcodes differ in size, and each group's count varies about its share of that size as a Poisson count does.
        chance = (counts.astype(float) @ mixture**2).groupby(area).sum().div(postcodes, axis=0)
        within = (settings.postcode_variation * totals.div(postcodes, axis=0)) ** 2 + chance
    taken = np.minimum(postcodes, settings.postcodes)
    second_stage = within.mul(postcodes * (postcodes - taken) / taken, axis=0)
    counted = second_stage[DESIGN_VARIABLE].to_numpy() * (settings.rse_covers == "both_stages")
    weights = areas["htc"].map(settings.class_weights).to_numpy(dtype=float, na_value=1)
    options = []
    for labels in _stratifications(areas, key_counts @ loadings, certain, settings):
        names, first, stratum = np.unique(labels, return_index=True, return_inverse=True)
        terms = variance_terms(stratum, totals[DESIGN_VARIABLE].to_numpy(), counted)
        fewest = np.where(names == "certain", terms.areas, settings.minimum_in_stratum)
        options.append(Stratification(stratum, names, neyman(terms, fewest, weights[first])))
    return DesignGroup(totals, second_stage, options)


def _stratifications(
    areas: pd.DataFrame, scores: np.ndarray, certain: np.ndarray, settings: DesignSettings
) -> list[np.ndarray]:
    """Each area's stratum, named by its class and size, from coarse strata to fine ones."""
    classes = {str(htc): np.flatnonzero((areas["htc"] == htc) & ~certain) for htc in areas["htc"][~certain].unique()}
    trees = {htc: SizeTree(scores[rows]) for htc, rows in classes.items()}
    cuts = dict.fromkeys(
        tuple(settings.size_strata or max(1, int(len(rows) / size)) for rows in classes.values())
        for size in _AREAS_IN_STRATUM
    )
    stratifications = []
    for numbers in cuts:
        labels = np.full(len(areas), "certain", dtype=object)
        for (htc, rows), number in zip(classes.items(), numbers, strict=True):
            labels[rows] = ["certain" if size == CERTAIN else f"{htc}-{size + 1}" for size in trees[htc].cut(number)]
        stratifications.append(labels)
    return stratifications
