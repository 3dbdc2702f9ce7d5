"""From the user's DataFrames to a study's tables, and from the adjusted database back to the user's names and types."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from census_core.ages import OLDEST_AGE, age_sex_labels
from census_core.errors import InputError, examples
from census_core.frames import TEXT, positions
from census_core.margins import NATION
from census_core.reading import respell
from census_core.reading.values.labels import FLAGS, REASONS, SEXES, label_key
from census_core.schemas import DATE_PARTS
from census_core.settings import Settings
from census_core.tables import MemoryTables
from census_core.variables import CROSS, as_numbers, columns_of
from imputation.frames.places import geography_of, levels_of
from imputation.frames.values import as_given, as_text
from imputation.totals.reading import standardised
from imputation.totals.rows import KEY
from imputation.totals.variables import PLACE_COLUMNS

_GIVEN = "_given"
_DERIVED = {
    "household": ("size", "members", "age", "sex", *PLACE_COLUMNS[1:]),
    "person": ("size", "members", "age_sex", "communal", *PLACE_COLUMNS),
}
_NEVER_TYPED = (*DATE_PARTS, "weight", "households", "count", "correct")
"""Names that a study's own tables hold as numbers. Here they are the user's columns, whatever they hold."""


class Translation:
    """The user's tables as text under our names. A column with a name that we derive ourselves gains `_given`."""

    def __init__(
        self,
        households: pd.DataFrame,
        persons: pd.DataFrame,
        controls: pd.DataFrame | None,
        geography: pd.DataFrame | None,
        has_date: bool,
    ) -> None:
        self._texts = {"household": as_text(households, "households"), "person": as_text(persons, "persons")}
        self.given = {"household": households.rename(columns=str), "person": persons.rename(columns=str)}
        _require_ids(self._texts["household"], self._texts["person"])
        self.ids = {unit: frame[f"{unit}_id"] for unit, frame in self._texts.items()}
        self._names = {
            unit: {name: name + _GIVEN for name in frame if _is_not_ours(unit, frame[name])}
            for unit, frame in self._texts.items()
        }
        self._given_names = {ours: name for own in self._names.values() for name, ours in own.items()}
        self._has_date = has_date
        places = self._texts["household"] if geography is None else as_text(geography, "geography")
        if geography is not None:
            for source, frame in (("geography", places), ("households", self._texts["household"])):
                _require_columns(frame, ["postcode"], source)
        if controls is not None:
            controls = standardised(as_text(controls, "controls").rename(columns=lambda name: name.strip().lower()))
        named = pd.Series(dtype=TEXT) if controls is None else respell(controls["level"], [NATION, *places.columns])
        self._levels = levels_of(places, named.unique())
        self._geography, postcodes = geography_of(
            places, self._levels, "households" if geography is None else "geography"
        )
        self._postcodes = postcodes if geography is None else self._texts["household"]["postcode"]
        _require_known(self._postcodes, self._geography["postcode"], "households", "geography")
        keys = [] if controls is None else list(zip(controls["unit"], controls["variable"], strict=True))
        variables = {key: self._our_variable(*key) for key in set(keys)}
        self._variables = {ours: name for (_, name), ours in variables.items()}
        levels = named.replace({name: level for level, name in self._levels.items()})
        ours = pd.array([variables[key] for key in keys], dtype=TEXT)
        self.controls = None if controls is None else controls.assign(level=levels, variable=ours)

    def _our_name(self, column: str, unit: str = "person") -> str:
        """A control on `size` means the user's own column of that name, if there is one."""
        if column == "communal" or column in self._geography:
            return column
        for owner in dict.fromkeys([unit, "household"]):
            if column in self._texts[owner]:
                return self._names[owner].get(column, column)
        return next((level for level, name in self._levels.items() if name == column), column)

    def _our_variable(self, unit: str, name: str) -> str:
        columns = [self._our_name(column, unit) for column in columns_of(name)]
        return name if tuple(columns) == columns_of(name) else CROSS.join(columns)

    def settings(self, settings: Settings) -> Settings:
        """The settings with the columns that they name under our names."""
        own = settings.imputation
        changes = {
            "columns": {self._our_name(name): kind for name, kind in own.columns.items()},
            "fill": list(map(self._our_name, own.fill)),
            "identifying_columns": list(map(self._our_name, [*own.identifying_columns, *DATE_PARTS])),
        }
        return settings.model_copy(update={"imputation": own.model_copy(update=changes)})

    def tables(self, settings: Settings, counts: pd.DataFrame | None, forms: pd.DataFrame | None) -> MemoryTables:
        """The study that the DataFrames make."""
        places = self._geography.columns.intersection([*self._levels, "htc"])
        households, persons = (
            self._texts[unit].drop(columns=places, errors="ignore").rename(columns=self._names[unit])
            for unit in ("household", "person")
        )
        households["postcode"] = self._postcodes
        flags = (
            _worded(households["communal"], FLAGS, "households")
            if "communal" in households
            else pd.Series(index=households.index)
        )
        inputs = {"geography": self._geography}
        if counts is not None:
            inputs["communal_counts"] = _checked_counts(as_text(counts, "communal_counts"), households, flags, settings)
            flags = flags.mask(households["household_id"].isin(inputs["communal_counts"]["household_id"]), "1")
        if forms is not None:
            dummies = inputs["dummy_forms"] = as_text(forms, "dummy_forms")
            _require_columns(dummies, ["dummy_id", "postcode", "reason"], "dummy_forms")
            _require_known(dummies["postcode"], self._geography["postcode"], "dummy_forms", "geography")
            dummies["reason"] = _worded(dummies["reason"], REASONS, "dummy_forms")
        if "sex" in persons:
            persons["sex"] = _worded(persons["sex"], SEXES, "persons")
        if "age" in persons:
            persons["age"] = np.floor(as_numbers(persons["age"]))
        if not self._has_date:
            persons = persons.assign(**dict.fromkeys(DATE_PARTS, np.nan))
        inputs |= {"census_households": households.assign(communal=flags.eq("1")), "census_persons": persons}
        tables = MemoryTables.from_inputs(inputs, settings)
        tables.has_output_areas = self._levels.get("output_area") == "output_area"
        return tables

    def restored(self, unit: str, written: pd.DataFrame, fills: pd.DataFrame) -> pd.DataFrame:
        """The adjusted records with the user's own columns first, in their own names, codes and types."""
        given, texts, names = self.given[unit], self._texts[unit], self._names[unit]
        rows = positions(written[f"{unit}_id"], texts[f"{unit}_id"])
        origins, own = written["donor_id"].fillna(written[f"{unit}_id"]), {}
        copied = positions(origins, self.ids[unit])
        for name in given:
            if name in PLACE_COLUMNS and names.get(name) not in written:
                ours = written[name].where(rows < 0, pd.Series(texts[name].array.take(rows)))
            else:
                ours = written[names.get(name, name)]
            filled = fills[(fills["unit"] == unit) & (fills["column"] == ours.name)]
            givers = np.append(positions(filled["donor_id"], self.ids[unit]), -1)[positions(origins, filled["id"])]
            is_id = name in ("household_id", "person_id")
            own[name] = ours if is_id else as_given(ours, given[name], texts[name], [givers, copied])
        flags = {f"{ours}_{end}": f"{name}_{end}" for name, ours in names.items() for end in ("filled", "updated")}
        made_up = [
            name
            for name in PLACE_COLUMNS
            if name not in self._levels and name not in self._geography.columns.drop("postcode")
        ]
        unused = [name for name in ("age", "age_sex", *DATE_PARTS) if name in written and written[name].isna().all()]
        unused += [*names.values(), "duplicate_of"]
        rest = written.drop(columns=[*made_up, *unused], errors="ignore").rename(columns=flags | self._levels)
        return pd.DataFrame(own).join(rest.loc[:, ~rest.columns.isin(list(own)) & ~rest.columns.duplicated()])

    def restored_fills(self, fills: pd.DataFrame) -> pd.DataFrame:
        """The filled values under the user's names for columns."""
        return fills.replace({"column": self._given_names})

    def restored_controls(self, controls: pd.DataFrame) -> pd.DataFrame:
        """The controls under the user's names for levels and variables."""
        return controls.replace({"level": self._levels, "variable": self._variables}).astype(dict.fromkeys(KEY, TEXT))

    def restored_text(self, text: str) -> str:
        """A note or a refusal with the user's names for columns and levels."""
        names = self._given_names | self._levels
        return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)


def _is_not_ours(unit: str, values: pd.Series) -> bool:
    """Whether a column has one of our names, and is not what we mean by it."""
    name, distinct = values.name, values.dropna().drop_duplicates()
    if unit == "person" and name == "age":
        return not (np.abs(as_numbers(distinct)) < 250 * OLDEST_AGE).all()
    if unit == "person" and name == "sex":
        return (
            not set(map(label_key, distinct[values.map(values.value_counts(normalize=True))[distinct.index] > 0.2]))
            <= SEXES.keys()
        )
    return name in (*_DERIVED[unit], *_NEVER_TYPED)


def _worded(values: pd.Series, words: Mapping[str, str], source: str) -> pd.Series:
    """Our word for each of the user's. A sex that we do not know is missing; any other such word is refused."""
    meanings = {value: words.get(label_key(value)) for value in values.dropna().unique()}
    if words is not SEXES and (unknown := [value for value, meaning in meanings.items() if meaning is None]):
        raise InputError(
            f"{source}: the column {values.name} holds {examples(unknown)}\n"
            f"  Use {examples(sorted(set(words.values())))}."
        )
    return values.map(meanings).astype(TEXT)


def _require_columns(frame: pd.DataFrame, names: list[str], source: str) -> None:
    if missing := [name for name in names if name not in frame]:
        raise InputError(f"{source}: it has no column {examples(missing)}\n  Add it, or rename the one that holds it.")


def _require_ids(households: pd.DataFrame, persons: pd.DataFrame) -> None:
    _require_columns(households, ["household_id"], "households")
    _require_columns(persons, ["person_id", "household_id"], "persons")
    for source, ids in (("households", households["household_id"]), ("persons", persons["person_id"])):
        if ids.empty:
            raise InputError(f"{source}: it has no rows, so there is nobody to copy\n  Give the counted {source}.")
        if len(wrong := ids[ids.isna() | ids.duplicated()].fillna("a blank").unique()):
            raise InputError(
                f"{source}: some values of {ids.name} are blank or repeated: {examples(wrong)}\n"
                "  Give each row an id of its own."
            )
    _require_known(persons["household_id"], households["household_id"], "persons", "households")


def _require_known(values: pd.Series, known: pd.Series, source: str, other: str) -> None:
    if len(strays := values[positions(values, known) < 0].fillna("a blank")):
        raise InputError(
            f"{source}: {len(strays):,} rows have a {known.name} that is not in {other}: {examples(strays.unique())}\n"
            f"  Add them to {other}, or remove the rows."
        )


def _checked_counts(
    counts: pd.DataFrame, households: pd.DataFrame, flags: pd.Series, settings: Settings
) -> pd.DataFrame:
    _require_columns(counts, ["household_id", "residents"], "communal_counts")
    _require_known(
        counts["household_id"], households["household_id"][flags != "0"], "communal_counts", "the establishments"
    )
    residents, groups = as_numbers(counts["residents"]), age_sex_labels(settings.age_bands)
    is_wrong = ~(residents >= 0) | (residents % 1 != 0)
    if "age_sex" in counts:
        counts["age_sex"] = respell(counts["age_sex"], groups)
        is_wrong |= (counts["age_sex"].notna() & ~counts["age_sex"].isin(groups)).to_numpy()
    if (is_wrong := is_wrong | counts.filter(["household_id", "age_sex"]).duplicated()).any():
        raise InputError(
            f"communal_counts: the rows of {examples(counts['household_id'][is_wrong].unique())} cannot be used\n"
            f"  Give one whole number for each establishment, or for each of its groups, such as {groups[-1]}."
        )
    return counts
