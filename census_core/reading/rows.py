"""Counting the rows that break a rule, and taking out those that cannot be used."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from census_core.grouping import first_rows, group_numbers, group_totals
from census_core.reading.findings import MOST_EXAMPLES, Rule, Severity, Tally

ROW = " row"
"""The column of row numbers. Column names are trimmed, so no file's can clash with it."""
REASON = " reason"

Mask: TypeAlias = np.ndarray | pa.Array | pa.ChunkedArray


def as_mask(mask: Mask) -> np.ndarray:
    """An array of booleans in which a missing value is false."""
    return mask if isinstance(mask, np.ndarray) else mask.fill_null(False).to_numpy(zero_copy_only=False)


def repeated(table: pa.Table, key: list[str]) -> np.ndarray:
    """Which rows share their key with another."""
    return group_totals(group_numbers(*table.select(key).columns)) > 1


@dataclass
class Sieve:
    """Counts findings, and keeps the rows that it takes out so that they can be set aside."""

    tally: Tally = field(default_factory=Tally)
    rejected: dict[str, list[pa.Table]] = field(default_factory=dict)

    def count(self, name: str, table: pa.Table, mask: Mask, rule: Rule, shown: str | None = None) -> pa.Table:
        """Count and return the rows of table `name` that break a rule. The examples show their `shown` column."""
        breaking = table.filter(as_mask(mask))
        first = breaking.take(np.argsort(breaking[ROW].to_numpy())[:MOST_EXAMPLES])
        texts = first[shown].to_pylist() if shown else [""] * len(first)
        examples = [(row, text or "") for row, text in zip(first[ROW].to_pylist(), texts, strict=True)]
        self.tally.count(name, rule, len(breaking), examples)
        return breaking

    def reject(self, name: str, table: pa.Table, mask: Mask, rule: Rule, shown: str | None = None) -> pa.Table:
        """Take out the rows that break a rule, and return the rest."""
        mask = as_mask(mask)
        if not mask.any():
            return table
        breaking = self.count(name, table, mask, rule, shown)
        reasons = pa.repeat(pa.scalar(rule.text), len(breaking))
        as_text = pa.schema([it if it.name == ROW else it.with_type(pa.string()) for it in breaking.schema])
        self.rejected.setdefault(name, []).append(breaking.cast(as_text).append_column(REASON, reasons))
        return table.filter(~mask)

    def without_blanks(self, name: str, table: pa.Table, columns: list[str], shown: str | None = None) -> pa.Table:
        """Take out the rows that lack a value in any of these columns."""
        for column in columns:
            rule = Rule(f"rows with no {column}", "Fill it in, or remove the rows.", Severity.UNUSABLE)
            table = self.reject(name, table, table[column].is_null(), rule, shown)
        return table

    def without_copies(self, name: str, table: pa.Table, key: list[str], advice: str = "") -> pa.Table:
        """Take out rows that share a key. One of a set of exact copies stays; of rows that differ, none does."""
        shared = np.flatnonzero(repeated(table, key))
        if not len(shared):
            return table
        suspects = table.take(shared)
        keys = group_numbers(*suspects.select(key).columns)
        contents = group_numbers(*suspects.drop_columns(ROW).columns)
        by_row = np.argsort(suspects[ROW].to_numpy())
        firsts = by_row[first_rows(contents[by_row])]
        copy, clash = np.zeros((2, len(table)), dtype=bool)
        clash[shared] = np.bincount(keys[firsts])[keys] > 1
        copy[np.delete(shared, firsts)] = True
        fix = f"Remove the copies, so that each {' and '.join(key)} is there once."
        copies = Rule(f"rows with a repeated {' and '.join(key)}, copying an earlier row", fix, Severity.UNUSABLE)
        table = self.reject(name, table, clash, clash_rule(key, advice), key[0])
        return self.reject(name, table, copy[~clash], copies, key[0])


def clash_rule(key: list[str], advice: str = "") -> Rule:
    """The rule against rows that share a key and differ in the rest."""
    fix = f"Give each row its own {' and '.join(key)}, or remove all but one. {advice}".strip()
    return Rule(f"rows with a repeated {' and '.join(key)}", fix, Severity.UNUSABLE)
