"""Between the values of the user's DataFrames, of any type, and the text that a study holds."""

import numpy as np
import pandas as pd

from census_core.errors import InputError, examples
from census_core.frames import TEXT, positions
from census_core.reading.values.labels import label_key
from census_core.variables import as_numbers
from imputation.totals.reading import STANDARD_WORDS


def as_text(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Every column as trimmed text, with 3.0 as 3 and an empty text as missing."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: it is a {type(frame).__name__}\n  Give a pandas DataFrame.")
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(
            f"{source}: it has two columns named {examples(frame.columns[frame.columns.duplicated()])}\n  Rename one."
        )
    return pd.DataFrame({name: _text(frame[name]) for name in frame}, index=range(len(frame)))


def _text(values: pd.Series) -> pd.api.extensions.ExtensionArray:
    is_text = pd.api.types.infer_dtype(values.cat.categories if values.dtype == "category" else values) == "string"
    if values.dtype == object and not is_text:
        values = values.map(str, na_action="ignore")
    codes, distinct = pd.factorize(values)
    labels = pd.Series(distinct).astype(TEXT).str.strip()
    if not is_text:
        labels = labels.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    return labels.mask(labels == "").array.take(codes, allow_fill=True)


def as_given(ours: pd.Series, given: pd.Series, texts: pd.Series, sources: list[np.ndarray]) -> pd.Series:
    """Our values as the very ones that the user gave, whose `texts` we read.

    Each is taken from the first of its `sources`, which are rows of `given`, that reads the same; failing that, from
    any row that does. A column of integers or flags that gains a blank takes the nullable form of its type.
    """
    texts, ours = _as_read(str(ours.name), texts), ours.astype(TEXT)
    found = positions(ours, texts)
    for rows in reversed(sources):
        theirs = pd.Series(texts.array.take(rows, allow_fill=True))
        found = np.where((rows >= 0) & (theirs.fillna("") == ours.fillna("")).to_numpy(), rows, found)
    is_new, values = (found < 0) & ours.notna().to_numpy(), given.reset_index(drop=True)
    if is_new.any():
        codes, labels = pd.factorize(ours[is_new])
        found[is_new], values = len(values) + codes, _extended(values, pd.Series(labels))
    if (found < 0).any() and isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub":
        values = values.convert_dtypes()
    return pd.Series(values.array.take(found, allow_fill=True), dtype=values.dtype)


def _as_read(name: str, texts: pd.Series) -> pd.Series:
    """What a study holds for each text, in the three columns that it standardises."""
    if name == "age":
        return pd.Series(np.floor(as_numbers(texts))).astype("Int16").astype(TEXT)
    words = STANDARD_WORDS.get(name)
    if words is None:
        return texts
    texts = texts.map({value: words.get(label_key(value)) for value in texts.dropna().unique()}).astype(TEXT)
    return texts.fillna("False") if name == "communal" else texts


def _extended(values: pd.Series, labels: pd.Series) -> pd.Series:
    """A column followed by values that it never had, such as a larger count of members, in its type if they fit."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        categories = _extended(values.cat.categories.to_series(), labels)
        kind = pd.CategoricalDtype(categories.drop_duplicates(), values.cat.ordered)
        return pd.concat([values.astype(kind), categories[-len(labels) :].astype(kind)], ignore_index=True)
    is_number = pd.api.types.infer_dtype(values) in ("integer", "floating") and np.isfinite(as_numbers(labels)).all()
    new = pd.to_numeric(labels) if is_number else labels
    fits = is_number or pd.api.types.is_string_dtype(values.dtype)
    return pd.concat([values, new.astype(values.dtype) if fits else new], ignore_index=True)
