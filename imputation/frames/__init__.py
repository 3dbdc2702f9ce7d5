"""Imputing DataFrames, with no study folder: they become a study's tables in memory, and take the same steps."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.ages import AGE_BANDS
from census_core.errors import InputError
from census_core.frames import read_parquet
from census_core.settings import Settings
from census_core.settings.controls import WideTable
from census_core.settings.loading import validated
from census_core.tasks import Runner
from imputation.audit import Audit, audit_study
from imputation.audit.given import held_against_given
from imputation.frames.translating import Translation
from imputation.stage import impute_study
from imputation.totals.wide import lengthened

__all__ = ["Imputed", "impute"]


@dataclass(frozen=True)
class Imputed:
    """The adjusted database, and the account of how it was made.

    Attributes:
        households: The counted households and then the imputed ones, which `origin` tells apart. Ids are text, and the
            other columns keep their types. One of integers or flags that gains a blank becomes nullable.
        persons: The persons, in the same way.
        donor_usage: A row for each donor, with its copies and the records whose blanks it filled.
        audit: The independent recount.
        hosts: For each added person, why their recipient household was chosen.
        controls: Each control with what was achieved.
        notes: What a reader should know, such as which columns were withheld or kept true.
        filled_values: A row for each value that was filled, with its donor.

    Source:
        docs/guides/imputing.md.

    Example:
        >>> homes = pd.DataFrame({"household_id": list("abcd")})
        >>> total = {"unit": ["household"], "level": "nation", "area": "all", "variable": "total", "category": "all"}
        >>> impute(homes, homes.assign(person_id=list("1234")), pd.DataFrame(total).assign(total=5)).audit.passed
        True
    """

    households: pd.DataFrame
    persons: pd.DataFrame
    donor_usage: pd.DataFrame
    audit: Audit
    hosts: pd.DataFrame
    controls: pd.DataFrame
    notes: list[str]
    filled_values: pd.DataFrame = field(default_factory=pd.DataFrame)


def impute(
    households: pd.DataFrame,
    persons: pd.DataFrame,
    controls: pd.DataFrame | None = None,
    geography: pd.DataFrame | None = None,
    *,
    wide: Mapping[str, Any] | None = None,
    communal_counts: pd.DataFrame | None = None,
    dummy_forms: pd.DataFrame | None = None,
    seed: int = 1,
    age_bands: Sequence[int] = AGE_BANDS,
    census_date: date | None = None,
    **settings: Any,
) -> Imputed:
    """Fill blanks, and add copies of counted households and persons until the census meets every control exactly.

    Args:
        households: A row for each counted household, with `household_id` and any other columns.
        persons: A row for each counted person, with `person_id`, `household_id` and any other columns. Columns named
            `age`, `sex` and `relationship` bring in the edit rules.
        controls: A row for each total: unit, level, area, variable, category, total and optionally soft. A level is
            `nation` or any column of areas. With no controls nobody is added, and the blanks are filled in the
            columns of `fill`, or in all.
        geography: A row for each `postcode`, with its areas. Without it, the areas are columns of `households`.
        wide: Says that `controls` has a row for each area, and what its columns mean, as `[[controls.tables]]` does.
        communal_counts: Outside counts of establishments' residents: household_id, residents and optionally age_sex.
        dummy_forms: The dwellings with no form: dummy_id, postcode, reason and optionally accommodation_type.
        seed: Fixes every random draw.
        age_bands: The age at which each band of `age_sex` starts.
        census_date: The day on which ages are worked out from `date_of_birth`, for persons with no `age`.
        **settings: Any setting of `[imputation]`, such as `max_donor_uses=3` or `edits={"adult_age": 18}`.

    Returns:
        The adjusted households and persons, the use made of each donor, and the audit. No argument is changed. The
        work passes through a private temporary folder, which is removed at the end.

    Raises:
        InputError: If the tables cannot be used or the controls cannot be met. The message names the cause and the fix.

    Source:
        General Register Office for Scotland (2007), paragraph 26; docs/methods/imputation.md.

    Example:
        >>> homes = pd.DataFrame({"household_id": list("abcd"), "tenure": ["owned", "owned", "rented", "rented"]})
        >>> controls = pd.DataFrame({"variable": "tenure", "category": ["owned", "rented"], "total": [2, 3]})
        >>> controls = controls.assign(unit="household", level="nation", area="all")
        >>> result = impute(homes, homes[["household_id"]].assign(person_id=list("1234")), controls)
        >>> result.households["tenure"].tolist()
        ['owned', 'owned', 'rented', 'rented', 'rented']
    """
    given = {"census_date": census_date or date.today(), "seed": seed, "age_bands": age_bands, "imputation": settings}
    chosen = validated(Settings, given, "impute")
    if wide is not None and controls is not None:
        controls = lengthened(controls, validated(WideTable, wide, "impute: wide"), "controls")
    translation = Translation(households, persons, controls, geography, has_date=census_date is not None)
    chosen = translation.settings(chosen)
    tables = translation.tables(chosen, communal_counts, dummy_forms)
    with tempfile.TemporaryDirectory(prefix="onenumber-") as folder:
        out = Path(folder) / "imputation"
        try:
            stage = impute_study(
                tables, translation.controls, None, chosen, Runner(workspace=Path(folder) / "work"), out
            )
        except InputError as refusal:
            raise InputError(translation.restored_text(str(refusal))) from None
        no_hashes = pd.DataFrame(columns=["file", "recorded", "actual"])
        runner = Runner(workspace=Path(folder) / "audit")
        audit = audit_study(tables, out, chosen, runner, no_hashes, controls=translation.controls)
        names = ("households", "persons", "donor_usage", "hosts", "filled_values")
        written = {name: read_parquet(out / f"{name}.parquet") for name in names}
    fills = written["filled_values"]
    returned = {unit: translation.restored(unit, written[f"{unit}s"], fills) for unit in translation.given}
    return Imputed(
        households=returned["household"],
        persons=returned["person"],
        donor_usage=written["donor_usage"],
        audit=held_against_given(audit, translation.given, returned, translation.ids),
        hosts=written["hosts"],
        controls=translation.restored_controls(stage.controls),
        notes=list(map(translation.restored_text, stage.summary["notes"])),
        filled_values=translation.restored_fills(fills),
    )
