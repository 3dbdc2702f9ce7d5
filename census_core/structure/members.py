"""Recognising the columns that describe a household's members: relationships, line numbers, pointers and counts."""

import re
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.frames import TEXT, positions
from census_core.settings.imputation import EditSettings, Role
from census_core.structure.kinds import LineNumber, MemberCount, Pointer
from census_core.variables import as_numbers, is_among

MOST_CATEGORIES = 40
_FEWEST = 5
_FEWEST_OF_A_ROLE = 30
_MOSTLY_GIVEN = 0.4
"""A column is judged in the households that have no blank in it, if they are this share of all."""
_POINTER_NAMES = re.compile(r"line|ptr|loc$|point|mother|father|spouse|partner|parent", re.IGNORECASE)
_STALE, _WRONG, _WRONG_CLASS = 0.2, 0.02, 0.1
"""The errors allowed in a count, as parts of those of guessing its commonest value. Too high a count is the usual slip,
since a member who was left off the form is still in it."""


class Members:
    """The private households of a sample, and their persons."""

    def __init__(self, households: pd.DataFrame, persons: pd.DataFrame) -> None:
        self.households = households[~households["communal"] & (households["members"] > 0)].reset_index(drop=True)
        home = positions(persons["household_id"], self.households["household_id"])
        self.persons, self.home = persons[home >= 0].reset_index(drop=True), home[home >= 0]
        self.sizes = np.bincount(self.home, minlength=len(self.households))
        self.first = np.unique(self.home, return_index=True)[1]
        self._designs: dict[str, tuple[pd.Index, sparse.csr_array, np.ndarray]] = {}

    @cached_property
    def ages(self) -> np.ndarray:
        """Each person's age, or NaN."""
        return self.persons["age"].to_numpy(dtype=float, na_value=np.nan)

    def count(self, chosen: np.ndarray) -> np.ndarray:
        """How many of the chosen persons each household has."""
        return np.bincount(self.home[chosen], minlength=len(self.sizes))

    def follows_from_age_and_sex(self, name: str) -> bool:
        """Whether a column has a run of ages for each of its values, in each sex, as an age band has."""
        kinds = self.persons[["sex", "age", name]].dropna(subset=["age", name]).drop_duplicates()
        spans = kinds.groupby(["sex", name], dropna=False)["age"].agg(["min", "max"]).reset_index().sort_values("min")
        overlaps = spans["min"] <= spans.groupby("sex", dropna=False)["max"].shift()
        return len(kinds) > 2 * len(spans) and not overlaps.any()

    def _have_no_blank(self, name: str) -> np.ndarray:
        return self.count(self.persons[name].isna().to_numpy()) == 0

    def head_code(self, name: str, share: float) -> str | None:
        """The code that this share of the larger households hold exactly once, and most people who live alone."""
        values, whole = self.persons[name], self._have_no_blank(name)
        larger = whole & (self.sizes > 1)
        if larger.sum() < _FEWEST or whole.mean() < _MOSTLY_GIVEN or not 1 < values.nunique() <= MOST_CATEGORIES:
            return None
        held = {code: self.count((values == code).to_numpy()) == 1 for code in sorted(values.dropna().unique())}
        code = max(held, key=lambda code: held[code].sum())
        return code if held[code][larger].mean() >= share and held[code][whole].mean() >= 0.7 else None

    def partner_codes(self, name: str, is_head: np.ndarray, edits: EditSettings) -> dict[str, Role]:
        """The common codes that a household all but never holds twice, and whose holders are of the head's age."""
        head_ages = np.full(len(self.sizes), np.nan)
        head_ages[self.home[is_head]] = self.ages[is_head]
        found: dict[str, Role] = {}
        for code in self.persons[name][~is_head].dropna().unique():
            holds = (self.persons[name] == code).to_numpy()
            gaps = pd.Series(np.abs(head_ages[self.home] - self.ages)[holds]).dropna()
            is_single = holds.sum() >= _FEWEST_OF_A_ROLE and (self.count(holds) > 1).sum() <= 0.005 * holds.sum()
            is_peer = gaps.median() <= 8 if len(gaps) else holds.sum() >= 0.3 * (self.sizes > 1).sum()
            if is_single and is_peer and edits.role_of(code) == "other":
                found[code] = "partner"
        return found

    def line_number(self, name: str, is_declared: bool = False) -> LineNumber | None:
        """Whole numbers that start alike in every household, never repeat in one, and seldom leave a gap."""
        numbers, whole = pd.Series(as_numbers(self.persons[name])), self._have_no_blank(name)
        lines, larger = numbers.groupby(self.home).agg(["min", "max", "nunique"]), (self.sizes > 1) & whole
        first = lines["min"].mode().min() if numbers.notna().any() else 1
        fits = (
            larger.any()
            and whole.mean() >= _MOSTLY_GIVEN
            and (
                (lines["min"] == first)[whole].mean() >= 0.9
                and (lines["nunique"] == self.sizes)[larger].mean() >= 0.97
                and (lines["max"] - first + 1 == self.sizes)[larger].mean() >= 0.75
            )
        )
        return LineNumber(int(first), _width(self.persons[name])) if fits or is_declared else None

    def pointer(self, name: str, keys: list[str], is_declared: bool = False) -> Pointer | None:
        """Names other members, who either point back or are of one sex, unless the column's name says enough."""
        values = self.persons[name]
        alone = values[self.sizes[self.home] == 1]
        usual = (alone if len(alone) else values).value_counts(dropna=False).index[:1]
        targets = {key: self._targets(name, key) for key in keys}
        key = max(keys, key=lambda key: (targets[key] >= 0).sum())
        target, own = targets[key], np.arange(len(values))
        nobody = None if usual.hasnans or not len(usual) or (target[values == usual[0]] >= 0).any() else usual[0]
        pointing = (values.notna() & (values != nobody)).to_numpy()
        valid = (target >= 0) & (target != own)
        sexes = self.persons["sex"].take(target[valid]).value_counts(normalize=True)
        reciprocal = bool(valid.any() and (target[target[valid]] == own[valid]).mean() >= 0.85)
        sex = sexes.index[0] if len(sexes) and sexes.iloc[0] >= 0.95 and not reciprocal else None
        is_telling = (
            key == "person_id" or _POINTER_NAMES.search(name) or ((reciprocal or sex) and values[valid].nunique() > 1)
        )
        fits = valid.sum() >= max(0.85 * pointing.sum(), 2) and (target == own).sum() <= 0.01 * pointing.sum()
        return Pointer(key, nobody, reciprocal, sex) if is_declared or (fits and is_telling) else None

    def _targets(self, name: str, key: str) -> np.ndarray:
        if key == "person_id":
            rows = positions(self.persons[name], self.persons[key])
            return np.where(self.home[rows] == self.home, rows, -1)
        lines, wanted = (
            pd.Series(self.home).astype(TEXT) + " " + pd.Series(numbers).astype(TEXT).where(~np.isnan(numbers))
            for numbers in (as_numbers(self.persons[key]), as_numbers(self.persons[name]))
        )
        return positions(wanted, lines)

    def member_count(self, values: pd.Series, among: list[str], is_declared: bool = False) -> MemberCount | None:
        """The count that best gives a column of households: of all members, in classes, or of some members."""
        known, numbers = values.notna().to_numpy(), as_numbers(values)
        guessing = known.sum() - values.value_counts().max() if known.any() else 0
        offers: list[tuple[int, MemberCount]] = []
        if guessing and (numbers[known] <= self.sizes[known] + 1).mean() > 0.9:
            counts = [MemberCount(width=_width(values))]
            counts += filter(None, (self._some_members(name, numbers, _width(values)) for name in among))
            for count in counts if guessing >= 2 * _FEWEST else counts[:1]:
                true = self._counted_by(count)
                high, wrong = (numbers > true).sum(), (known & ~(numbers >= true)).sum()
                if high <= _STALE * guessing and wrong <= _WRONG * guessing:
                    offers.append((high + wrong, count))
        if guessing >= _FEWEST and (classes := self._size_classes(values)):
            wrong = (classes.written(self.sizes) != values)[known].sum()
            # A plain number also gives the classes that the sample happens to have, and it goes on beyond them.
            is_plain = not wrong < min((errors for errors, count in offers if not count.among), default=np.inf) / 2
            if is_declared or (wrong <= _WRONG_CLASS * guessing and not is_plain):
                offers.append((wrong, classes))
        if offers and self._is_top_coded(numbers):
            offers = [offer for offer in offers if offer[1].labels or offer[1].among] or offers
        return min(offers, key=lambda offer: offer[0])[1] if offers else MemberCount() if is_declared else None

    def _counted_by(self, count: MemberCount) -> np.ndarray:
        if count.among is None:
            return self.sizes
        categories, members, _ = self._designs[count.among]
        if count.among == "age":
            return is_among(categories.to_series(), count.categories) @ members
        return categories.isin(count.categories) @ members

    def _is_top_coded(self, numbers: np.ndarray) -> bool:
        top = np.nanmax(numbers, initial=0)
        return (self.sizes > top).sum() >= 2 and bool((numbers[self.sizes > top] == top).all())

    def _size_classes(self, values: pd.Series) -> MemberCount | None:
        """The usual value at each size, if each value takes one run of sizes."""
        if values.nunique() > MOST_CATEGORIES:
            return None
        usual = pd.crosstab(self.sizes, values).idxmax(axis=1)
        labels = usual.reindex(range(usual.index.max() + 1)).ffill().bfill()
        return MemberCount(labels=tuple(labels)) if (labels != labels.shift()).sum() == labels.nunique() > 1 else None

    def _some_members(self, name: str, numbers: np.ndarray, width: int) -> MemberCount | None:
        """Regress the numbers on each category's members. The categories that are counted get a weight near one."""
        if name not in self._designs:
            codes, categories = pd.factorize(self.persons[name], sort=True)
            entries = (np.ones((codes >= 0).sum()), (codes[codes >= 0], self.home[codes >= 0]))
            members = sparse.csr_array(entries, (len(categories), len(numbers)))
            inverse = np.linalg.inv((members @ members.T).toarray() + 1e-3 * np.eye(len(categories)))
            self._designs[name] = categories, members, inverse
        categories, members, inverse = self._designs[name]
        weights = inverse @ (members @ np.nan_to_num(numbers))
        if name != "age":
            counted = tuple(map(str, categories[weights > 0.5]))
            return MemberCount(name, counted, width=width) if 0 < len(counted) < len(categories) else None
        running = np.append(0, np.cumsum((weights - 0.5) * members.sum(axis=1)))
        end = int(np.argmax(running - np.minimum.accumulate(running)))
        start = int(np.argmin(running[: end + 1]))
        if start == end or end - start == len(categories):
            return None
        low = categories[start] if start else 0
        return MemberCount(
            name, (f"{low}+" if end == len(categories) else f"{low}-{categories[end - 1]}",), width=width
        )


def _width(values: pd.Series) -> int:
    """The digits to which numbers are padded with zeros."""
    padded = values[values.str.match(r"0\d", na=False)]
    return int(padded.str.len().min()) if len(padded) else 1
