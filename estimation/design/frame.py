"""What a design is made from: the geography, counts by age and sex, and signs of being hard to count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.ages import age_sex_labels
from census_core.errors import InputError, examples, suggestion
from census_core.filling.study import Filling
from census_core.frames import positions
from census_core.settings import Settings
from census_core.tables import StudyTables


@dataclass(frozen=True)
class SamplingFrame:
    """What a survey is designed from.

    Attributes:
        geography: A row for each postcode, with its areas.
        counts: A column for each age-sex group, and an index named `postcode` or `output_area`.
        households: The households on the same index, if they are known.
        indicators: A row for each output area, in which a higher value is harder to count.

    Source:
        Brown et al. (1998), section 3.

    Example:
        >>> int(frame_from_census(tables, settings).households.sum()) > 0
        True
    """

    geography: pd.DataFrame
    counts: pd.DataFrame
    households: pd.Series | None
    indicators: pd.DataFrame


def frame_from_census(tables: StudyTables, settings: Settings) -> SamplingFrame:
    """Count an earlier census by postcode. Communal establishments are left out, as the survey leaves them out.

    Args:
        tables: The prepared tables of a study that holds that census.
        settings: Its settings, for the age bands and `design.indicators`.

    Returns:
        The frame, for `design_survey`.

    Source:
        Brown et al. (1998), section 3.

    Example:
        >>> frame_from_census(tables, settings).counts.index.name
        'postcode'
    """
    groups = pd.Series(age_sex_labels(settings.age_bands))
    geography = tables.read("geography")
    counts, households, indicators = [], [], []
    filling = Filling.of(tables, settings, []).requiring(["age_sex"])
    for authority, places in geography.groupby("local_authority"):
        homes, persons = filling.filled(filling.read(str(authority)), None)
        homes, persons = homes[~homes["communal"]], persons[~persons["communal"]]
        postcodes = pd.Index(places["postcode"])
        cell = positions(persons["postcode"], places["postcode"]) * len(groups) + positions(persons["age_sex"], groups)
        by_group = np.bincount(cell, minlength=len(places) * len(groups)).astype(np.int32).reshape(-1, len(groups))
        counts.append(pd.DataFrame(by_group, postcodes, groups))
        households.append(homes["postcode"].value_counts().reindex(postcodes, fill_value=0))
        sources = {"geography": places, "census_households": homes, "census_persons": persons}
        indicators.append(_indicators(settings.design.indicators, sources))
    return SamplingFrame(geography, pd.concat(counts), pd.concat(households), pd.concat(indicators))


def frame_from_counts(table: pd.DataFrame, geography: pd.DataFrame, settings: Settings, file: str) -> SamplingFrame:
    """Make a sampling frame from published counts.

    Args:
        table: Counts by postcode or output_area: a column for each age-sex group, or the columns age_sex and count.
        geography: A row for each postcode, with its areas.
        settings: The settings, for the age bands and `[design]`.
        file: What messages are to call the table.

    Returns:
        The frame, for `design_survey`.

    Source:
        Brown et al. (1998), section 3.

    Example:
        >>> geography = pd.DataFrame({"postcode": ["P1", "P2"], "output_area": "O1"})
        >>> table = pd.DataFrame({"output_area": ["O1"], "M 20-24": ["12"]})
        >>> int(frame_from_counts(table, geography, settings, "counts.csv").counts.loc["O1", "M 20-24"])
        12
    """
    key = "postcode" if "postcode" in table else "output_area"
    if key not in table:
        raise InputError(f"{file}: it has no output_area column and no postcode column\n  Add one, or rename it.")
    areas = pd.Index(geography[key].unique(), name=key)
    _require_same_areas(table[key], areas, file)
    if key == "postcode":
        table = table.assign(output_area=geography["output_area"].array[positions(table[key], geography[key])])
    counts = _long_counts(table, key, file) if "age_sex" in table else _wide_counts(table, key, settings, file)
    households = _numbers(table["households"], file).groupby(table[key]).max() if "households" in table else None
    return SamplingFrame(
        geography,
        counts.reindex(areas, fill_value=0),
        None if households is None else households.reindex(areas, fill_value=0),
        _indicators(settings.design.indicators, {file: table, "geography": geography}),
    )


def _require_same_areas(found: pd.Series, areas: pd.Index, file: str) -> None:
    """A postcode with nobody in it may be left out, but an output area that is left out is more likely a mistake."""
    strange = found[~found.isin(areas)].unique()
    if len(strange):
        raise InputError(
            f"{file}: it has values of {areas.name} that are not in the geography: {examples(strange)}\n"
            "  Correct them, or add them to the geography."
        )
    absent = areas[~areas.isin(found)]
    if areas.name == "output_area" and len(absent):
        raise InputError(
            f"{file}: some output areas of the geography have no row: {examples(absent)}\n"
            "  Add them, with counts of 0 if nobody lives there."
        )


def _long_counts(table: pd.DataFrame, key: str, file: str) -> pd.DataFrame:
    if "count" not in table or table["age_sex"].isna().any():
        raise InputError(f"{file}: each row needs an age_sex and a count\n  Add the column, or fill in the blanks.")
    _require_once(table, [key, "age_sex"], file)
    counts = _counted(table["count"], file).groupby([table[key], table["age_sex"]]).sum().unstack(fill_value=0)
    usual = [group for group in age_sex_labels() if group in counts]
    return counts[usual + [group for group in counts if group not in usual]]


def _wide_counts(table: pd.DataFrame, key: str, settings: Settings, file: str) -> pd.DataFrame:
    wanted = dict.fromkeys([*age_sex_labels(settings.age_bands), *(settings.design.key_groups or ())])
    groups = [group for group in wanted if group in table]
    if not groups:
        raise InputError(
            f"{file}: no column is named for an age-sex group, such as {examples(list(wanted)[:3])}\n"
            "  Rename the columns, name your own in design.key_groups, or give age_sex and count columns."
        )
    _require_once(table, [key], file)
    return pd.DataFrame({group: _counted(table[group], file) for group in groups}).set_axis(pd.Index(table[key]))


def _require_once(table: pd.DataFrame, keys: list[str], file: str) -> None:
    repeated = table.loc[table.duplicated(keys), keys[0]].unique()
    if len(repeated):
        raise InputError(
            f"{file}: there is more than one row for the same {' and '.join(keys)}: {examples(repeated)}\n"
            "  Add those rows together."
        )


def _counted(values: pd.Series, file: str) -> pd.Series:
    counts = _numbers(values, file)
    if not (counts >= 0).all():
        raise InputError(f"{file}: the column {values.name} has blank or negative counts\n  Write 0 for nobody.")
    return counts


def _numbers(values: pd.Series, file: str) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if (values.notna() & ~np.isfinite(numbers)).any():
        raise InputError(
            f"{file}: the column {values.name} has values that are not numbers\n"
            f"  Correct them. To use the share of one category as an indicator, write `{values.name}=VALUE`."
        )
    return numbers


def _indicators(names: Sequence[str], sources: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each indicator's mean in each output area, from the first table that has its column."""
    means = {}
    for name in names:
        column, is_share, value = (part.strip() for part in name.removeprefix("-").partition("="))
        file = next((file for file, table in sources.items() if column in table), None)
        if file is None:
            known = {known for table in sources.values() for known in table}
            raise InputError(
                f"study.toml: design.indicators names the column {column}, which is not in {' or '.join(sources)}\n"
                f"  {suggestion(column, known)}"
            )
        answers = sources[file][column]
        values = (
            (answers.astype(str) == value).astype(float).where(answers.notna()) if is_share else _numbers(answers, file)
        )
        means[name] = values.groupby(sources[file]["output_area"]).mean() * (-1 if name.startswith("-") else 1)
    return pd.DataFrame(means)
