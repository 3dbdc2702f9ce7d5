"""Building columns of text from codes with Arrow's kernels."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from onenumber.simulation.population.authorities import Authority

STRING = pa.large_string()


def labelled(labels: Sequence[str] | pa.Array, codes: np.ndarray, blank: np.ndarray | None = None) -> pa.Array:
    """The label of each code, or nothing where `blank`."""
    known = labels if isinstance(labels, pa.Array) else pa.array(labels, STRING)
    return known.take(pa.array(codes.astype(np.int32), mask=blank))


def repeated(label: str | None, count: int) -> pa.Array:
    """One label, so many times."""
    return pa.repeat(pa.scalar(label, STRING), count)


def joined(*parts: str | np.ndarray | pa.Array) -> pa.Array:
    """Text, numbers and constants run together. The result is missing where any part is."""
    return pc.binary_join_element_wise(*(_as_text(part) for part in (*parts, "")))


def replaced(text: pa.Array, rows: np.ndarray, replacements: pa.Array) -> pa.Array:
    """`text` with these rows replaced. Where a replacement is missing, the text stays."""
    source = np.arange(len(text))
    usable = np.flatnonzero(replacements.is_valid().to_numpy(zero_copy_only=False))
    source[rows[usable]] = len(text) + usable
    return pa.concat_arrays([text, replacements]).take(source)


def blanked(text: pa.Array, blank: np.ndarray) -> pa.Array:
    """`text`, missing where `blank`."""
    return text.take(pa.array(np.arange(len(text)), mask=blank))


def new_ids(prefix: str, authority: Authority, count: int, random: np.random.Generator) -> pa.Array:
    """Ids that are unique in the nation, in random order so that they say nothing of who is who."""
    return joined(prefix, (1000 + authority.number) * 10**7 + random.permutation(count))


def _as_text(part: str | np.ndarray | pa.Array) -> pa.Scalar | pa.Array:
    return pa.scalar(part, STRING) if isinstance(part, str) else pa.array(part).cast(STRING)
