"""The user's own edit rules, applied to an authority's records. A missing value never breaks one."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from census_core.errors import InputError, suggestion
from census_core.not_asked import NOT_ASKED
from census_core.settings.imputation import HEAD_PREFIX, EditRule
from census_core.variables import SIZE_COLUMNS, is_among


class AppliedRule:
    """One rule, split into what it asks of a person and what of a household, so that any pair is quick to test.

    `heads` is the row of each household's head among the persons, or -1.
    """

    def __init__(self, rule: EditRule, households: pd.DataFrame, persons: pd.DataFrame, heads: np.ndarray) -> None:
        self.rule, self._households, self._persons, self._heads = rule, households, persons, heads
        self.is_about, self.applies_in = self._met(rule.when, if_missing=False)
        self._required = self._met(rule.require, if_missing=True)
        self._forbidden = self._met(rule.forbid, if_missing=False)
        compared = [*((name, True) for name in rule.same_as_head), *((name, False) for name in rule.unlike_head)]
        self._compared = [(pd.factorize(_answers(persons[name]))[0], same) for name, same in compared]

    def _met(self, conditions: Mapping[str, Sequence[str]], if_missing: bool) -> tuple[np.ndarray, np.ndarray]:
        persons, households = np.ones(len(self._persons), dtype=bool), np.ones(len(self._households), dtype=bool)
        for name, categories in conditions.items():
            column = name.removeprefix(HEAD_PREFIX)
            values = _answers((self._persons if column in self._persons else self._households)[column])
            met = is_among(values, categories) | (values.isna().to_numpy() & if_missing)
            if name != column:
                households &= np.append(met, if_missing)[self._heads]
            elif column in self._persons:
                persons &= met
            else:
                households &= met
        return persons, households

    def is_broken(self, persons: np.ndarray, homes: np.ndarray) -> np.ndarray:
        """Whether each person would break the rule in the household beside them. `at_most` is not tested here."""
        broken = ~(self._required[0][persons] & self._required[1][homes])
        if self.rule.forbid:
            broken |= self._forbidden[0][persons] & self._forbidden[1][homes]
        for codes, same in self._compared:
            own, heads = codes[persons], np.append(codes, -1)[self._heads[homes]]
            broken |= (own >= 0) & (heads >= 0) & ((own == heads) != same) & (persons != self._heads[homes])
        return broken & self.is_about[persons] & self.applies_in[homes]

    def excess(self, homes: np.ndarray) -> np.ndarray:
        """How many more members each household has than `at_most` allows. It is far below zero with no such limit."""
        members = np.bincount(homes, self.is_about, len(self._households)).astype(np.int64)
        return np.where(self.applies_in & (self.rule.at_most is not None), members - (self.rule.at_most or 0), -9999)


def _answers(values: pd.Series) -> pd.Series:
    return values.mask(values == NOT_ASKED) if pd.api.types.is_string_dtype(values) else values


def head_rows(homes: np.ndarray, is_head: np.ndarray, households: int) -> np.ndarray:
    """The row of each household's first head, or -1."""
    rows, found = np.full(households, -1), np.flatnonzero(is_head)[::-1]
    rows[homes[found]] = found
    return rows


def require_rule_columns(rules: Sequence[EditRule], households: Collection[str], persons: Collection[str]) -> None:
    """Refuse a rule that names a column which the census lacks, or a size, which imputation itself changes."""
    for rule in rules:
        of_persons = {*rule.same_as_head, *rule.unlike_head}
        of_persons |= {name.removeprefix(HEAD_PREFIX) for name in rule.conditions if name.startswith(HEAD_PREFIX)}
        for column in rule.columns:
            known = {*persons} if column in of_persons else {*persons, *households}
            start = f'study.toml: the edit rule "{rule.name}" names {column}'
            if column not in known:
                raise InputError(f"{start}, which the census lacks\n  {suggestion(column, known)}")
            if column in SIZE_COLUMNS and column not in persons:
                raise InputError(f"{start}, which imputation changes\n  Limit a household's members with at_most.")
