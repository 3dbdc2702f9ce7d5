"""The weights of an authority's census records, kept so that a table of the database can be given intervals."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from census_core.frames import replacing
from census_core.grouping import quotient
from census_core.tables import StudyTables
from estimation.weighing.cells import CellWeights

STORED_FOLDER = "intervals"
_DIRECTIONS = 32


def sketching_basis(replicates: int, random: np.random.Generator) -> np.ndarray:
    """A few orthonormal directions among the replicates, at random: (replicates, directions)."""
    return np.linalg.qr(random.standard_normal((replicates, min(replicates, _DIRECTIONS))))[0]


@dataclass(frozen=True)
class StoredWeights(CellWeights):
    """One unit's weighed cells, with the `cell` of each census record in order, or -1 if it stands as counted.

    The replicated errors of the weights are `loadings @ factors`, and their squares add up to the variance. The first
    factor is the error of the authority's total, which is exact. The rest is a random projection of what is left, which
    keeps any sum's variance on average, in a sixth of the space.
    """

    cell: np.ndarray
    loadings: np.ndarray
    factors: np.ndarray

    @classmethod
    def sketched(
        cls, weights: CellWeights, cell: np.ndarray, sketch: np.ndarray, of_total: np.ndarray, basis: np.ndarray
    ) -> "StoredWeights":
        """From the weights' errors along the `basis`, which are their `sketch`, and the errors `of_total`."""
        size = weights.missed + 1e-6
        share = quotient(size, weights.count @ size, 0)
        loadings = np.column_stack([size, sketch - np.outer(share, of_total @ basis)])
        first = quotient(of_total, weights.count @ size, 0)
        factors = np.vstack([first, basis.T * np.sqrt(basis.shape[0] / basis.shape[1])])
        largest = np.abs(loadings).max(axis=0, initial=1e-9)
        count, block, cell = (it.astype(np.int32) for it in (weights.count, weights.block, cell))
        halves, correct = (loadings / largest).astype(np.float16), weights.correct.astype(np.float32)
        return cls(count, weights.weight, correct, block, cell, halves, factors * largest[:, None])

    def write(self, path: Path) -> None:
        """Write it whole or not at all."""
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, **{field.name: getattr(self, field.name) for field in fields(self)})

    @classmethod
    def read(cls, path: Path) -> "StoredWeights":
        """What `write` wrote."""
        with np.load(path) as stored:
            return cls(**stored)


def weights_file(folder: Path, unit: str, tables: StudyTables, authority: str) -> Path:
    """Where an authority's weights stand in the estimation's results."""
    return (folder / STORED_FOLDER / f"{unit}_weights" / tables.part(authority)).with_suffix(".npz")
