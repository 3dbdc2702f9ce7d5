"""The components of coverage, as most offices publish them (United Nations 2010, Post Enumeration Surveys).

    census count = correct + duplicates + wrong place + other erroneous + imputed
    estimate     = correct + omissions
    net error    = estimate - census count

The rates of omissions and of the net error are shares of the estimate, and the others of the census count.
A late return is correct, since its people were counted. Those behind an imputed return are omissions.

Register records are no part of the census count. Those that are right are among its omissions. The rate of the records
that were added is a share of the estimate, and that of the wrong ones a share of those added.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from census_core.derived import LEVELS
from census_core.frames import TEXT
from census_core.grouping import quotient, sums
from census_core.margins import ALL, TOTAL, Margin
from census_core.scope import BORN_AFTER, IMPUTED, ORDINARY
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.variables import Variable
from estimation.grouping import COUNT, labels_of, located, stacked
from estimation.models import cell_numbers
from estimation.overcount.rates import ERRORS
from estimation.results.domains import domain_of
from estimation.results.totals import Areas
from estimation.sources.columns import chosen_post_strata
from estimation.sources.returns import SECOND, is_kind
from estimation.weighing.plans import Domain
from estimation.weighing.running import MethodRun

Tabulate = Callable[[Margin], pd.DataFrame]
"""Gives the estimates of a margin, with their intervals."""

MISSED = ("omissions", "net error")
"""The components that rise with the number missed."""
FROM_REGISTER, WRONG_IN_REGISTER = "from the register", "wrong register records"

_USUAL = {"person": ("age_sex", "htc"), "household": ("htc",)}


def component_domains(tables: StudyTables, settings: Settings) -> set[Domain]:
    """What each authority must tally for the components. They need every replicate, even of a small area."""
    return {
        domain
        for unit, own in chosen_post_strata(tables, settings).items()
        for by in map(_columns, _variables(unit, own))
        for domain in (Domain(unit, tuple(by)), domain_of(unit, by, tables))
    }


def _variables(unit: str, post_strata: Mapping[str, Variable]) -> list[Variable]:
    """A post-stratum that is an authority or a larger area has its components already."""
    usual = [Variable.parse(name) for name in (TOTAL, *_USUAL[unit])]
    return list(dict.fromkeys([*usual, *(it for it in post_strata.values() if it.name not in LEVELS[1:])]))


def _columns(variable: Variable) -> list[str]:
    return [] if variable.name == TOTAL else [variable.name]


def component_table(tabulate: Tabulate, areas: Areas, run: MethodRun, unit: str) -> pd.DataFrame:
    """Each component and its rate, with standard errors, for the authorities and above.

    They are given in all, by age-sex group, by class and by each of the office's own post-strata.
    """
    variables = _variables(unit, run.sources.wanted.post_strata[unit])
    table = pd.concat([_by(variable, tabulate, areas, run, unit) for variable in variables], ignore_index=True)
    return table.astype(dict.fromkeys(("level", "area", "variable", "category", "component"), TEXT))


def _by(variable: Variable, tabulate: Tabulate, areas: Areas, run: MethodRun, unit: str) -> pd.DataFrame:
    """Arrays are (areas, categories, draws)."""
    sources, by = run.sources, _columns(variable)
    grid, overcount, design = sources.grids[unit], sources.overcount[unit], sources.survey.design
    tallies = [part.tallies[Domain(unit, tuple(by))] for part in run.authorities]
    tallied = stacked([it.keys for it in tallies])
    tallied["local_authority"] = sources.authorities.repeat([len(it.count) for it in tallies])
    groups = sources.census.units[unit].groups
    found = [variable.categories(it) if by else pd.Series(ALL, index=it.index) for it in (tallied, groups)]
    usual = grid.labels.get(variable.name, []) if variable.is_plain else [band.label for band in variable.bands[0]]
    labels = labels_of(dict.fromkeys([*usual, *sorted(found[0].dropna().unique())]))
    of_tallies, of_groups = (
        located(frame["local_authority"], sources.authorities) * len(labels) + located(categories, labels)
        for frame, categories in zip((tallied, groups), found, strict=True)
    )

    def by_area(cell: np.ndarray, values: np.ndarray) -> np.ndarray:
        totals = sums(cell, values.reshape(len(cell), -1), len(tallies) * len(labels))
        return areas.sums(totals.reshape(len(tallies), -1)).reshape(-1, len(labels), totals.shape[1])

    def records(kind: str) -> np.ndarray:
        return groups[COUNT].to_numpy() * is_kind(groups, kind)

    held, added, estimate = (
        by_area(of_tallies, np.concatenate([getattr(it, name) for it in tallies]))
        for name in ("count", "from_register", "totals")
    )
    count = held - added
    cell = cell_numbers(groups, grid.labels)
    estimated = {
        name: by_area(of_groups, records(ORDINARY)[:, None] * overcount.of_cells(overcount.rates[name])[cell])
        for name in ERRORS
    }
    second, imputed, unborn = (by_area(of_groups, records(kind)) for kind in (SECOND, IMPUTED, BORN_AFTER))
    counted = dict(zip(ERRORS, (second * overcount.precision, 0, unborn), strict=True))
    errors = {name: estimated[name] + counted[name] for name in ERRORS}
    correct = count - sum(errors.values()) - imputed
    components = {"census count": count, "correct": correct, **errors, "imputed": imputed}
    components |= dict(zip(MISSED, (estimate - correct, estimate - count), strict=True))
    bases = dict.fromkeys((*MISSED, FROM_REGISTER), estimate) | {WRONG_IN_REGISTER: added}
    if overcount.register is not None:
        wrong = [records(kind)[:, None] * overcount.of_cells(it)[cell] for kind, it in overcount.register.wrong.items()]
        components |= {FROM_REGISTER: added, WRONG_IN_REGISTER: by_area(of_groups, np.sum(wrong, axis=0))}

    keys = areas.keys.loc[areas.keys.index.repeat(len(labels))].assign(category=np.tile(labels, len(count)))
    # The number of errors in a cell is a matter of chance, as far as the cell is only a part of its category.
    part = (1 - quotient(estimate[..., 0], estimate[:1, :, 0])).clip(0) * len(by)
    further = {name: part * values[..., 0].clip(0) for name, values in estimated.items()}
    further["correct"] = sum(further.values())
    whole = _variances(keys, variable, tabulate, unit).reshape(part.shape) if by else design.squared_error(estimate)
    further |= dict.fromkeys(MISSED, (whole - design.squared_error(estimate)).clip(0))
    parts = []
    for name, values in components.items():
        base, variance = bases.get(name, count), further.get(name, 0)
        rate = quotient(values, base, np.nan)
        # A change in the number missed changes the estimate, which is the base of its rate, by as much.
        slope = quotient(1 - rate[..., 0] * (name in MISSED), base[..., 0], np.nan)
        figures = {
            "estimate": values[..., 0],
            "se": np.sqrt(design.squared_error(values) + variance),
            "rate": rate[..., 0],
            "rate_se": np.sqrt(design.squared_error(rate) + variance * slope**2),
        }
        table = keys.assign(component=name, **{column: it.ravel() for column, it in figures.items()})
        parts.append(table[(held > 0).ravel()])
    table = pd.concat(parts)
    table.insert(2, "variable", _name(variable))
    return table


def _name(variable: Variable) -> str:
    starts = [f"{band.low:.0f}" for band in variable.bands[0][1:]]
    return f"{variable.name}[{','.join(starts)}]" if starts else variable.name


def _variances(keys: pd.DataFrame, variable: Variable, tabulate: Tabulate, unit: str) -> np.ndarray:
    """The whole variance of the estimate in each of these areas and categories."""
    margins = [Margin(unit, level, _name(variable)) for level in keys["level"].unique()]
    estimates = pd.concat(map(tabulate, margins))
    return keys.astype(TEXT).merge(estimates, how="left")["se"].to_numpy() ** 2
