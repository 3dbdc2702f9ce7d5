"""Perturbation tables: the noise that each count gets for each cell key."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from census_core.errors import InputError, examples
from census_core.reading import read_table
from census_core.settings import Settings

KEY_RANGE = 2**32

_MOST_NOISE, _VARIANCE = 3, 2
_ONS_COLUMNS, _PTABLE_COLUMNS = ["pcv", "ckey", "pvalue"], ["i", "p_int_ub", "v"]
_ONS_LAST_COUNT, _ONS_CYCLE = 750, 250


@dataclass(frozen=True)
class PerturbationTable:
    """For each `count` in order, the `value` of the noise for the cell keys below each `end`, which runs up to 1.

    A cell's key is taken modulo `keys`. Larger counts than it has take its last `cycle` counts in turn.
    """

    count: np.ndarray
    end: np.ndarray
    value: np.ndarray
    keys: int = KEY_RANGE
    cycle: int = 1

    def noise(self, counts: np.ndarray, cell_keys: np.ndarray) -> np.ndarray:
        """The noise of cells that are not empty."""
        last = self.count[-1]
        row = np.where(counts > last, last - (last - counts) % self.cycle, counts)
        ends = self.count * self.keys + np.round(self.end * self.keys).astype(np.int64)
        return self.value[np.searchsorted(ends, row * self.keys + cell_keys % self.keys, side="right")]

    @property
    def deviation(self) -> float:
        """The root mean square of the noise."""
        return float(np.sqrt(np.average(self.value**2, weights=np.diff(self.count + self.end, prepend=self.count[0]))))


def default_ptable() -> PerturbationTable:
    """Noise of up to 3 either way, shaped like a normal curve of variance 2. It never takes a count below zero.

    Where that cuts the curve short, it is tilted so that the mean is still zero.
    """
    parts = []
    for count in range(1, _MOST_NOISE + 1):
        values = np.arange(-count, _MOST_NOISE + 1)
        curve = np.exp(-(values**2) / (2 * _VARIANCE))
        tilt = brentq(lambda tilt, values, curve: values @ (curve * np.exp(tilt * values)), -9, 9, (values, curve))
        ends = np.cumsum(curve * np.exp(tilt * values))
        parts.append((np.full(len(values), count), ends / ends[-1], values))
    return PerturbationTable(*(np.concatenate(column) for column in zip(*parts, strict=True)))  # type: ignore[arg-type]


def read_ptable(path: Path, settings: Settings) -> PerturbationTable:
    """A table as the ONS's `cell_key_perturbation` takes it, or as R's `ptable` writes it."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file\n  Correct protection.ptable in study.toml.")
    every = [*_ONS_COLUMNS, *_PTABLE_COLUMNS]
    table = read_table(path, [], every, numbers=every, options=settings.inputs)
    columns = next((names for names in (_ONS_COLUMNS, _PTABLE_COLUMNS) if set(names) <= set(table)), None)
    if columns is None:
        raise InputError(
            f"{path.name}: it is not a perturbation table\n"
            f"  Give the columns {', '.join(_ONS_COLUMNS)}, or the columns {', '.join(_PTABLE_COLUMNS)}."
        )
    rows = table[columns].set_axis(["count", "end", "value"], axis="columns").astype(float)
    for name, given in zip(rows, columns, strict=True):
        is_wrong = rows[name].isna() if name == "end" else rows[name] % 1 != 0
        if is_wrong.any():
            raise InputError(
                f"{path.name}: {given} is blank or not {'a' if name == 'end' else 'a whole'} number in the rows "
                f"{examples(np.flatnonzero(is_wrong) + 1)} below the header\n  Write plain numbers, such as -1."
            )
    if not (rows["count"] > 0).any():
        raise InputError(f"{path.name}: it has no row for a count above zero\n  Give the whole perturbation table.")
    rows, keys, cycle = rows[rows["count"] > 0].drop_duplicates().sort_values(["count", "end"]), KEY_RANGE, 1
    if columns is _ONS_COLUMNS:
        keys, cycle = int(rows["end"].max()) + 1, _ONS_CYCLE if rows["count"].max() == _ONS_LAST_COUNT else 1
        rows["end"] = (rows["end"] + 1) / keys
    _require_whole(rows, keys, path)
    rows["end"] = rows["end"].where(rows["count"].duplicated(keep="last"), 1)
    count, value = (rows[name].to_numpy(dtype=np.int64) for name in ("count", "value"))
    return PerturbationTable(count, rows["end"].to_numpy(), value, keys, cycle)


def _require_whole(rows: pd.DataFrame, keys: int, path: Path) -> None:
    """A gap would leave some cells with the wrong noise, or none, and nobody would see it."""
    by_count = rows.groupby("count")["end"].agg(["max", "size"]).reindex(range(1, int(rows["count"].max()) + 1))
    is_whole = np.isclose(by_count["max"], 1) & ((by_count["size"] == keys) | (keys == KEY_RANGE))
    faults = {
        "lack the noise of some cell keys": by_count.index[~is_whole],
        "have two values of noise for one cell key": rows["count"][rows.duplicated(["count", "end"])],
        "would become negative": rows["count"][rows["count"] + rows["value"] < 0],
    }
    for fault, counts in faults.items():
        if len(counts):
            raise InputError(
                f"{path.name}: some counts {fault} ({examples(f'{it:.0f}' for it in counts.unique())})\n"
                "  Give each count from 1 one value for every cell key, and none that takes it below zero."
            )
    if KEY_RANGE % keys:
        raise InputError(f"{path.name}: it has {keys:,} cell keys\n  Give it a power of two, such as 256 or 4,096.")
    if not rows["value"].any():
        raise InputError(f"{path.name}: all its noise is zero, so it would protect nothing\n  Give another table.")
