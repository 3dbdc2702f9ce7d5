"""Recording errors in names and birth dates. Each rate is multiplied by the carelessness of the record's household."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from onenumber.simulation.draws import happens
from onenumber.simulation.records.identities import TrueIdentities
from onenumber.simulation.records.lexicon import lexicon
from onenumber.simulation.records.text import STRING, blanked, joined, labelled, replaced

_LETTERS = "abcdefghijklmnopqrstuvwxyz"
_NEXT_KEY = "svxsrdfjohjknbpowtdrycecux"
_MISREAD_AS = "ohedctqbliximmaqgnzfvuvyvs"
_LOOK_ALIKES = np.array([[ord(letter) for letter in row] for row in (_NEXT_KEY, _MISREAD_AS)], dtype=np.uint32)
_TWO_DIGITS = pa.array([f"{number:02d}" for number in range(32)], STRING)


def mistyped(text: pa.Array, wrong: np.ndarray, random: np.random.Generator) -> pa.Array:
    """`text` with one slip in each `wrong` row: a letter mistyped or misread, dropped, doubled or out of turn."""
    lengths = pc.utf8_length(text).fill_null(0).to_numpy()
    rows = np.flatnonzero(wrong & (lengths >= 3))
    if not len(rows):
        return text
    width = lengths[rows].max() + 1
    letters = text.take(rows).to_numpy(zero_copy_only=False).astype(f"U{width}").view(np.uint32).reshape(-1, width)
    kind = random.choice(5, len(rows), p=[0.25, 0.25, 0.22, 0.12, 0.16])[:, None]
    at = random.integers(lengths[rows] - (kind[:, 0] == 4))[:, None]
    column = np.arange(width)
    shift = np.select(
        [
            (kind == 2) & (column >= at),
            (kind == 3) & (column > at),
            (kind == 4) & (column == at),
            (kind == 4) & (column == at + 1),
        ],
        [1, -1, 1, -1],
    )
    letters = np.take_along_axis(letters, np.minimum(column + shift, width - 1), axis=1)
    changed = (kind < 2) & (column == at)
    alphabet = ((letters[changed] | 32).astype(int) - ord("a")) % len(_LETTERS)
    letters[changed] = _LOOK_ALIKES[kind[kind < 2], alphabet]
    return replaced(text, rows, pc.utf8_title(pa.array(letters.view(f"U{width}")[:, 0].tolist(), STRING)))


def written_names(
    true: TrueIdentities, household: np.ndarray, carelessness: np.ndarray, random: np.random.Generator
) -> dict[str, pa.Array]:
    """The three names as one source wrote them down. Some slips in a surname run through the whole household."""
    count = len(household)

    def slips(rate: float) -> np.ndarray:
        return happens(rate * carelessness[household], count, random)

    def household_slips(rate: float) -> np.ndarray:
        return happens(rate * carelessness, len(carelessness), random)[household]

    first = true.first_name
    for rate, variant in (
        (0.07, lambda rows: true.nickname.take(rows)),
        (0.008, lambda rows: true.middle_name.take(rows)),
        (0.012, lambda rows: joined(true.first_name.take(rows), " ", true.middle_name.take(rows))),
        (0.006, lambda rows: pc.utf8_slice_codeunits(true.first_name.take(rows), 0, 1)),
    ):
        rows = np.flatnonzero(slips(rate))
        first = replaced(first, rows, variant(rows))
    first = mistyped(first, slips(0.04), random)
    last = _written_surnames(true.last_name, slips(0.005), household_slips(0.2), random)
    last = mistyped(_misspelt_by_household(last, household, household_slips(0.015), random), slips(0.03), random)
    swapped = slips(0.003) | household_slips(0.003)
    nameless = household_slips(0.002)
    return {
        "first_name": blanked(pc.if_else(swapped, last, first), slips(0.006) | nameless),
        "middle_name": blanked(mistyped(true.middle_name, slips(0.04), random), household_slips(0.3) | nameless),
        "last_name": blanked(pc.if_else(swapped, first, last), slips(0.004) | nameless),
    }


def _written_surnames(
    surnames: pa.Array, other_name: np.ndarray, shortened: np.ndarray, random: np.random.Generator
) -> pa.Array:
    """Some give another surname altogether, as after a marriage, and some half of a double one."""
    rows = np.flatnonzero(shortened & pc.match_substring(surnames, "-").to_numpy(zero_copy_only=False))
    surnames = replaced(surnames, rows, pc.replace_substring_regex(surnames.take(rows), "-.*", ""))
    rows, known = np.flatnonzero(other_name), lexicon().surnames
    return replaced(surnames, rows, labelled(known.names, known.draw(np.zeros(len(rows)), random)))


def _misspelt_by_household(
    surnames: pa.Array, household: np.ndarray, wrong: np.ndarray, random: np.random.Generator
) -> pa.Array:
    """One misspelling for all the members of a household who share a surname."""
    rows = np.flatnonzero(wrong)
    keys = joined(household[rows], surnames.take(rows)).dictionary_encode().indices.to_numpy()
    _, first, family = np.unique(keys, return_index=True, return_inverse=True)
    misspelt = mistyped(surnames.take(rows[first]), np.ones(len(first), dtype=bool), random)
    return replaced(surnames, rows, misspelt.take(family))


def written_dates(born: np.ndarray, carelessness: np.ndarray, random: np.random.Generator) -> pa.Array:
    """Birth dates as ISO text: some wrong in one part, turned round, put at 1 January, impossible or left out."""

    def slips(rate: float | np.ndarray) -> np.ndarray:
        return happens(rate * carelessness, len(born), random)

    months = born.astype("M8[M]")
    year, month = np.divmod(months.astype(int) + 1970 * 12, 12)
    month, day = month + 1, (born - months).astype(int) + 1
    wrong = slips(0.012)
    day[wrong] = random.integers(1, 32, wrong.sum())
    wrong = slips(0.006)
    month[wrong] = random.integers(1, 13, wrong.sum())
    wrong = slips(0.01)
    year[wrong] += random.choice([-10, -2, -1, -1, 1, 1, 2], wrong.sum())
    wrong = slips(np.where(day <= 12, 0.012, 0.001))
    day[wrong], month[wrong] = month[wrong], day[wrong]
    wrong = slips(0.005)
    day[wrong] = month[wrong] = 1
    return joined(year, "-", labelled(_TWO_DIGITS, month), "-", labelled(_TWO_DIGITS, day, slips(0.02)))
