"""The filling of a study. Estimation and imputation fill the same columns together, so that their counts agree."""

import hashlib
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.ages import age_sex_groups
from census_core.derived import LEVELS
from census_core.edits.built_in import EditRules
from census_core.edits.households import rules_shown_by
from census_core.edits.own import require_rule_columns
from census_core.errors import InputError, suggestion
from census_core.filling.answers import UNITS, Answers, Frames, deciding, usable
from census_core.filling.hot_deck import HotDeck
from census_core.filling.likeness import Learnt, Likeness
from census_core.frames import TEXT, among, positions, read_parquet, write_parquet
from census_core.not_asked import NOT_ANSWERS, NOT_ASKED, Classes, in_classes
from census_core.settings import Settings
from census_core.structure import AreaCode, Identifying, MemberCount, recognise
from census_core.tables import DUMMY_ID, REGISTER_ID, StudyTables, from_register
from census_core.variables import is_among

DRAWN_FOLDER = "drawn"
_NEVER_MISSING = {"total", "size", "members", "htc", "communal", "postcode", *LEVELS}
_COVARIATES = ("age", "sex", "relationship", "ethnicity", "activity", "marital_status", "tenure", "accommodation_type")
_PLACES = ("htc", "output_area", "postcode")
_ALWAYS_READ = (
    "household_id",
    "person_id",
    "age",
    "sex",
    "age_sex",
    "members",
    "communal",
    "local_authority",
    REGISTER_ID,
    DUMMY_ID,
)


@dataclass(frozen=True)
class Filling:
    """How a study's census is filled. No `required` column keeps a blank, and the `requested` ones are filled too.

    Values are also drawn, but not kept, for the columns `alongside`. They are the usual covariates of the estimator,
    so that no estimate depends on which of them are controlled. Of the requested columns, those `for_register` are
    kept only in register records.

    Given a `folder`, each authority's draw is left there, and is not made again while it would come out the same.
    """

    tables: StudyTables
    settings: Settings
    rules: EditRules
    not_asked: Mapping[str, Mapping[str, Classes]]
    required: tuple[str, ...] = ()
    requested: tuple[str, ...] = ()
    alongside: tuple[str, ...] = ()
    for_register: tuple[str, ...] = ()
    most_uses: float = np.inf
    learnt: Learnt = field(default_factory=dict)
    folder: Path | None = None

    @classmethod
    def of(
        cls,
        tables: StudyTables,
        settings: Settings,
        controlled: Collection[str],
        sample: tuple[pd.DataFrame, pd.DataFrame] | None = None,
        rules: EditRules | None = None,
        is_estimated: bool = True,
    ) -> "Filling":
        """The filling of the `controlled` columns and of those in `imputation.fill`, under the limit on donors.

        The rules, and the matching variables of the columns that have blanks there, are learnt in the census's sample.
        Unless the study `is_estimated`, nothing is drawn alongside.
        """
        sample = sample or tables.census_sample()
        rules = rules or study_rules(tables, settings, sample)
        derived = {
            name
            for (_, name), kind in rules.structure.columns.items()
            if isinstance(kind, AreaCode) or (isinstance(kind, MemberCount) and not kind.among)
        }
        by_group = tables.has("communal_counts") and "age_sex" in tables.columns("communal_counts")
        filling = cls(tables, settings, rules, {unit: not_asked_classes(tables, settings, unit) for unit in UNITS})
        filling = filling.requiring({*controlled, *["age_sex"] * by_group} - derived)
        requested = filling.requiring(settings.imputation.fill).required
        requested = tuple(name for name in requested if name not in filling.required)
        alongside, limit = filling.requiring(_COVARIATES * is_estimated).required, settings.imputation.max_donor_uses
        filling = replace(filling, requested=requested, alongside=alongside, most_uses=limit)
        if tables.has_register_records:
            more = tuple(name for name in filling._usually_answered(sample) if name not in filling.columns)
            filling = replace(filling, requested=(*requested, *more), for_register=more)
        deck = replace(filling, required=(*filling.required, *alongside)).deck(dict(zip(UNITS, sample, strict=True)))
        blank = [(unit, name) for unit in UNITS for name in deck.answers.with_blanks(unit)]
        return replace(filling, learnt={key: deck.likeness.variables(*key) for key in blank})

    def requiring(self, names: Collection[str]) -> "Filling":
        """The filling of just these columns, with no limit, and of those that say who is asked them."""
        wanted = {*names, *(("age", "sex") if "age_sex" in names else ())}
        while (more := wanted.union(*map(self.deciding, wanted))) != wanted:
            wanted = more
        required = tuple(sorted(wanted - {"age_sex", *_NEVER_MISSING, *self.tables.own_areas}))
        return Filling(self.tables, self.settings, self.rules, self.not_asked, required, learnt=self.learnt)

    def _usually_answered(self, sample: tuple[pd.DataFrame, pd.DataFrame]) -> tuple[str, ...]:
        """The questions that most of those who were asked have answered, and whose answers identify nobody."""
        frames, private = (
            dict(zip(UNITS, sample, strict=True)),
            {*self.settings.linkage.identifying, *self.settings.imputation.identifying_columns},
        )
        names = []
        for unit, frame in frames.items():
            for name in self._describing(unit, self.tables.input_columns(f"census_{unit}s")):
                asked = ~in_classes(frame, self.not_asked[unit].get(name, ()), len(frame))
                is_plain = (unit, name) not in self.rules.structure.columns and name not in private
                names += [name] * bool(is_plain and frame[name][asked].notna().mean() > 0.5)
        return self.requiring(names).required

    def deciding(self, name: str) -> set[str]:
        """The columns that say who is not asked a question."""
        return set().union(*(deciding(self.not_asked[unit].get(name, ())) for unit in UNITS))

    @property
    def columns(self) -> tuple[str, ...]:
        """All the columns that are filled."""
        return (*self.required, *self.requested)

    def _describing(self, unit: str, columns: Collection[str]) -> list[str]:
        """Those of a unit's columns by which its records may be alike."""
        unfit = {*NOT_ANSWERS, *self.rules.structure.of(Identifying, unit), *self.tables.own_areas}
        if unit == "person":
            return [name for name in columns if name not in unfit and name != "communal"]
        return [name for name in columns if name not in unfit or name in _PLACES]

    def read(self, authority: str, columns: Collection[str] | None = None, to_fill: bool = True) -> Frames:
        """An authority's records as counted: all their columns, or these and what is needed `to_fill` them."""
        frames = {}
        for unit in UNITS:
            stored = self.tables.columns(f"census_{unit}s")
            needed = {*(stored if columns is None else columns), *_ALWAYS_READ, *self.columns, *self.rules.columns}
            needed |= {"return_type", *self._describing(unit, stored if to_fill else ())}
            frames[unit] = self.tables.read(f"census_{unit}s", authority, [name for name in stored if name in needed])
        return frames

    def deck(self, frames: Frames, barred: np.ndarray | None = None) -> HotDeck:
        """The hot deck of these records, in which nothing is filled yet."""
        drawn = {*self.columns, *self.alongside} if self.columns else set()
        answers, seed = Answers(frames, drawn, self.not_asked), self.settings.seed
        describing = {unit: self._describing(unit, frames[unit].columns) for unit in UNITS}
        likeness = Likeness(answers, describing, self.rules, seed, self.learnt)
        barred = np.zeros(len(answers.members), dtype=bool) if barred is None else barred
        return HotDeck(answers, likeness, self.rules, self.required, barred, self.most_uses, seed)

    def census_deck(self, frames: Frames, not_donors: pd.DataFrame | None) -> HotDeck:
        """The hot deck of an authority's records, followed by other authorities' while it has too few donors."""
        own, barred = frames, barred_households(frames, not_donors)
        others = sorted(set(self.tables.authorities) - set(own["household"]["local_authority"].unique()))
        while (short := (deck := self.deck(frames, barred)).lacking(len(own["household"]))) and others:
            lent = self.read(others.pop(0))
            if any(usable(lent[unit][name]).notna().any() for unit, name in short):
                barred = np.append(barred, barred_households(lent, None))
                frames = {it: pd.concat([frames[it], lent[it]], join="inner", ignore_index=True) for it in UNITS}
        for unit, name in (key for key, donors in short.items() if not donors):
            raise InputError(
                f"census_{unit}s: the column {name} has no values, so it cannot be counted\n"
                "  Supply its values, or leave it out of the controls."
            )
        return deck

    def fills(self, frames: Frames, not_donors: pd.DataFrame | None = None) -> pd.DataFrame:
        """A row for each value that is filled in an authority's records, with its donor."""
        path = self._file(frames, not_donors)
        if path and path.exists():
            return self.kept(read_parquet(path), frames)
        deck = self.census_deck(frames, not_donors)
        deck.fill(np.arange(len(frames["household"])))
        drawn = deck.answers.table()
        if path:
            shutil.rmtree(path.parent, ignore_errors=True)
            write_parquet(drawn, path)
        return self.kept(drawn, frames)

    def _file(self, frames: Frames, not_donors: pd.DataFrame | None) -> Path | None:
        """Where an authority's draw is kept. Its name follows from the rules, the blanks and the barred households."""
        if self.folder is None or frames["household"].empty:
            return None
        drawn = sorted({*self.columns, *self.alongside} if self.columns else ())
        terms = (drawn, self.required, self.most_uses, self.settings.seed, self.rules, self.not_asked, self.learnt)
        digest = hashlib.sha256(repr(terms).encode())
        for marks in (barred_households(frames, not_donors), *(frames[unit].filter(drawn).isna() for unit in UNITS)):
            digest.update(np.packbits(np.asarray(marks, dtype=bool)).tobytes())
        authority = self.tables.authorities.index(frames["household"]["local_authority"].iloc[0])
        return self.folder / f"{authority:05d}" / f"{digest.hexdigest()[:32]}.parquet"

    def kept(self, drawn: pd.DataFrame, frames: Frames) -> pd.DataFrame:
        """Those of the values that were drawn for these records that are kept."""
        table = drawn[among(drawn["column"], self.columns)]
        for unit, frame in frames.items() if self.for_register else ():
            is_added = among(table["id"], frame[f"{unit}_id"][from_register(frame)])
            table = table[is_added | (table["unit"] != unit) | ~among(table["column"], self.for_register)]
        return table.reset_index(drop=True)

    def applied(self, frames: Frames, fills: pd.DataFrame, keep_blanks: bool = False) -> Frames:
        """The records with the `fills`, each flagged in `<column>_filled`.

        The blanks that are left in a required column become the category `not asked`, unless `keep_blanks` is set.
        """
        filled = {}
        for unit, frame in frames.items():
            changes, own = {}, fills[fills["unit"] == unit]
            rows = positions(own["id"], frame[f"{unit}_id"])
            for name in sorted(set(self.columns) & set(frame)):
                values, at = frame[name], np.flatnonzero((own["column"] == name).to_numpy() & (rows >= 0))
                source = np.arange(len(frame))
                source[rows[at]] = len(frame) + np.arange(len(at))
                if len(at):
                    new = own["value"].take(at).astype(values.dtype)
                    values = pd.concat([values, new]).take(source).set_axis(frame.index)
                is_category = name in self.required and values.hasnans and not keep_blanks
                changes[name] = values.astype(TEXT).fillna(NOT_ASKED) if is_category else values
                changes[f"{name}_filled"] = (source >= len(frame)) | frame.get(f"{name}_filled", False)
            filled[unit] = frame.assign(**changes)
        if {"age", "sex"} & set(self.columns):
            persons = filled["person"]
            persons["age_sex"] = age_sex_groups(persons["age"], persons["sex"], self.settings.age_bands)
        return filled

    def filled(
        self, frames: Frames, not_donors: pd.DataFrame | None, more: Collection[str] = (), keep_blanks: bool = False
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """An authority's households and persons, filled. The `more` columns are filled afterwards, with no limit."""
        drawn = [name for name in self.requiring(more).required if name in self.alongside]
        for_register = tuple(name for name in self.for_register if name not in drawn)
        first = replace(self, requested=(*self.requested, *drawn), for_register=for_register)
        rest = self.requiring([*more, *self.required])
        frames = first.applied(frames, first.fills(frames, not_donors), keep_blanks=True)
        frames = rest.applied(frames, rest.fills(frames, not_donors), keep_blanks)
        return frames["household"], frames["person"]


def copy_draws(source: Path, target: Path) -> None:
    """Copy any draws from one stage's folder to another's."""
    if (source / DRAWN_FOLDER).is_dir():
        shutil.copytree(source / DRAWN_FOLDER, target / DRAWN_FOLDER, dirs_exist_ok=True)


def study_rules(tables: StudyTables, settings: Settings, sample: tuple[pd.DataFrame, pd.DataFrame]) -> EditRules:
    """A study's edit rules, with the structure of its census, as a sample shows them."""
    require_rule_columns(settings.imputation.edits.rules, *(tables.columns(f"census_{unit}s") for unit in UNITS))
    return rules_shown_by(*sample, recognise(tables, settings, sample))


def barred_households(frames: Frames, not_donors: pd.DataFrame | None) -> np.ndarray:
    """The households that are, or hold, a record that is no real and single return. They give no donor."""
    households = frames["household"]
    barred = np.zeros(len(households), dtype=bool)
    for unit, frame in frames.items():
        is_unfit = is_among(frame["return_type"], ["imputed"]) if "return_type" in frame else np.zeros(len(frame), bool)
        is_unfit = is_unfit | from_register(frame)
        if not_donors is not None:
            is_unfit |= positions(frame[f"{unit}_id"], not_donors["id"][not_donors["unit"] == unit]) >= 0
        barred |= positions(households["household_id"], frame["household_id"][is_unfit]) >= 0
    return barred


def not_asked_classes(tables: StudyTables, settings: Settings, unit: str) -> dict[str, Classes]:
    """Who is not asked each question of a unit: as the settings say, or else as the census shows."""
    columns = {other: tables.columns(f"census_{other}s") for other in UNITS} if settings.imputation.not_asked else {}
    classes = dict(tables.not_asked[unit])
    for name, declared in settings.imputation.not_asked.items():
        own = "person" if name in columns["person"] else "household"
        for column in (name, *(column for conditions in declared for column in conditions)):
            if column not in columns[own]:
                raise InputError(
                    f"study.toml: imputation.not_asked names {column}, which census_{own}s lacks\n"
                    f"  {suggestion(column, columns[own])}"
                )
        if own == unit:
            classes[name] = declared
    return {name: listed for name, listed in classes.items() if listed}


def with_not_asked(frame: pd.DataFrame, variables: Collection[str], classes: Mapping[str, Classes]) -> pd.DataFrame:
    """Records, such as the survey's, with the category `not asked` for the blanks of those whom `classes` names."""
    return frame.assign(
        **{
            name: frame[name].astype(TEXT).mask(frame[name].isna() & in_classes(frame, listed, len(frame)), NOT_ASKED)
            for name, listed in classes.items()
            if name in variables and name in frame
        }
    )
