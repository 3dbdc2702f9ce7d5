"""The pairs proposed so far, each compared once, with the pass that first proposed it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from census_core.frames import TEXT, release_memory
from census_core.tasks import Progress
from linkage.blocking.joining import Proposal
from linkage.blocking.passes import ALL_PAIRS, Pass
from linkage.comparing.levels import Outcome
from linkage.comparing.places import relate
from linkage.pairs import Pairs
from linkage.records import Records
from linkage.threads import in_threads, slices

Compare = Callable[[Pairs], Mapping[str, Outcome]]
PairFilter = Callable[[Pairs], np.ndarray]
"""Says which pairs are worth keeping."""

_MANY_PIECES = 10
_PASS_BITS = 10
"""A pair's number carries that of its pass in so many bits, which leaves room for two sources of 90 million."""
_COUNTS = ["pairs", "new_pairs", "links", "refined_blocks", "skipped_blocks"]


@dataclass(frozen=True)
class Candidates:
    """Compared pairs. `source` is each pair's position in `passes`, which holds what each pass did."""

    pairs: Pairs
    relation: np.ndarray
    outcomes: Mapping[str, Outcome]
    source: np.ndarray
    passes: tuple[Mapping[str, object], ...]
    compare: Compare
    keyed_passes: tuple[Pass, ...] = ()
    progress: Progress = field(default_factory=Progress)

    @classmethod
    def none(cls, left: Records, right: Records, compare: Compare, progress: Progress | None = None) -> "Candidates":
        """No pairs yet. `progress` is told of the work that is done on them."""
        nothing = np.empty(0, dtype=np.int64)
        pairs = Pairs(left, right, nothing, nothing)
        outcomes, source = compare(pairs), nothing.astype(np.int16)
        return cls(pairs, relate(pairs), outcomes, source, (), compare, progress=progress or Progress())

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    def exhaustive(self) -> bool:
        """Whether every pair of records that were in doubt has been compared."""
        return any(each["name"] == ALL_PAIRS for each in self.passes)

    def extended(self, proposals: Iterable[Proposal], sieve: PairFilter | None = None) -> "Candidates":
        """These pairs, in their places, and then the new ones among the proposals that get through the `sieve`.

        The proposals are taken one at a time and in pieces, so only the pairs that get through are ever held.
        """
        marked = [np.empty(0, dtype=np.int64)]
        passes, keyed_passes = list(self.passes), list(self.keyed_passes)
        for proposal in proposals:
            count, found = self._sifted(proposal, sieve if proposal.sifted else None)
            marked.append(found << _PASS_BITS | len(passes))
            blocks = {"refined_blocks": proposal.refined_blocks, "skipped_blocks": proposal.skipped_blocks}
            passes.append({"name": proposal.name, "pairs": count, **blocks})
            keyed_passes += [proposal.keyed_by] if proposal.keyed_by else []
        new, source = self._new(marked)
        counts = np.bincount(source, minlength=len(passes))
        passes = [{"new_pairs": int(count), **each} for each, count in zip(passes, counts, strict=True)]
        parts = self._compared(new, source)
        del new, source  # Joining the pieces needs their memory.
        extended = replace(
            _joined([self, *parts]), passes=tuple(passes), keyed_passes=tuple(dict.fromkeys(keyed_passes))
        )
        if len(parts) > _MANY_PIECES:
            parts.clear()
            release_memory()
        return extended

    def _compared(self, new: np.ndarray, source: np.ndarray) -> list["Candidates"]:
        """The new pairs, in pieces."""

        def compared(piece: slice) -> Candidates:
            pairs = self._numbered(new[piece])
            return replace(
                self, pairs=pairs, relation=relate(pairs), outcomes=self.compare(pairs), source=source[piece]
            )

        parts, pieces = [], slices(len(new)) if len(new) else []
        with self.progress.step("Comparing pairs", len(pieces)) as advance:
            for part in in_threads(compared, pieces):
                parts.append(part)
                advance()
        return parts

    def only(self, kept: np.ndarray) -> "Candidates":
        """Some of the pairs."""
        rows = np.flatnonzero(kept)
        outcomes = {name: outcome[rows] for name, outcome in self.outcomes.items()}
        return replace(
            self, pairs=self.pairs[rows], relation=self.relation[rows], outcomes=outcomes, source=self.source[rows]
        )

    def holds(self, proposal: Proposal) -> bool:
        """Whether the proposal has nothing new."""
        return bool(self._held(self._sifted(proposal, None)[1]).all())

    def report(self, linked: np.ndarray) -> pd.DataFrame:
        """For each pass, the pairs that it proposed, the new ones that were compared, and the links among these."""
        passes = pd.DataFrame(self.passes, columns=["name", *_COUNTS])
        passes["links"] = np.bincount(self.source[linked], minlength=len(passes))
        return total_by_pass(passes)

    def _sifted(self, proposal: Proposal, sieve: PairFilter | None) -> tuple[int, np.ndarray]:
        """How many pairs are proposed, and the numbers of those that get through the sieve."""
        count, found, pieces = 0, [np.empty(0, dtype=np.int64)], proposal.pairs.pieces()
        with self.progress.step(f"Blocking on {proposal.name}", len(pieces)) as advance:
            for size, numbers in in_threads(partial(self._numbers_in, proposal, sieve), pieces):
                count += size
                found.append(numbers)
                advance()
        return count, np.concatenate(found)

    def _numbers_in(self, proposal: Proposal, sieve: PairFilter | None, piece: slice) -> tuple[int, np.ndarray]:
        pairs = _directed(Pairs(self.pairs.left, self.pairs.right, *proposal.pairs.rows(piece)))
        return len(pairs), pairs.numbers() if sieve is None else pairs.numbers()[sieve(pairs)]

    def _new(self, marked: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The distinct pairs not yet held: their numbers, and their first pass.

        The list of numbers that are `marked` with their pass is emptied, to free its memory.
        """
        numbers = np.concatenate(marked)
        marked.clear()
        numbers.sort()
        owner = numbers.astype(np.int16) & (2**_PASS_BITS - 1)
        numbers >>= _PASS_BITS
        first = np.flatnonzero(np.append(len(numbers) > 0, numbers[1:] != numbers[:-1]))
        numbers, owner = numbers[first], owner[first]
        new = ~self._held(numbers) if len(self) else slice(None)
        return numbers[new], owner[new]

    def _held(self, numbers: np.ndarray) -> np.ndarray:
        held = self.pairs.numbers()
        held.sort(kind="stable")  # They are a few sorted runs, which this kind of sort merges.
        return np.append(held, -1)[np.searchsorted(held, numbers)] == numbers

    def _numbered(self, numbers: np.ndarray) -> Pairs:
        return Pairs(self.pairs.left, self.pairs.right, *np.divmod(numbers, max(len(self.pairs.right), 1)))


def _directed(pairs: Pairs) -> Pairs:
    """Inside one file a pair has no direction, so the record of the earlier household goes on the left."""
    if pairs.left is not pairs.right:
        return pairs
    left, right = pairs.left_rows, pairs.right_rows
    left_home, right_home = pairs.both(lambda records: records.household)
    shift = (right - left) * ((left_home > right_home) | ((left_home == right_home) & (left > right)))
    pairs = Pairs(pairs.left, pairs.right, left + shift, right - shift)
    return pairs[left != right] if (left == right).any() else pairs


def _joined(parts: list[Candidates]) -> Candidates:
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    rows = (np.concatenate([vars(part.pairs)[side] for part in parts]) for side in ("left_rows", "right_rows"))
    return replace(
        first,
        pairs=Pairs(first.pairs.left, first.pairs.right, *rows),
        relation=np.concatenate([part.relation for part in parts]),
        outcomes={name: Outcome.joined([part.outcomes[name] for part in parts]) for name in first.outcomes},
        source=np.concatenate([part.source for part in parts]),
    )


def total_by_pass(passes: pd.DataFrame) -> pd.DataFrame:
    """One row for each pass, however often it ran."""
    typed = passes.reindex(columns=["name", *_COUNTS]).astype({"name": TEXT} | dict.fromkeys(_COUNTS, "float64"))
    return typed.groupby("name", sort=False).sum().astype("int64").reset_index()
