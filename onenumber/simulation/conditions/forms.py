"""One source's forms, with what each record truly is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.frames import TEXT, to_arrow, to_frame
from onenumber.simulation.fieldwork import Listing
from onenumber.simulation.records.forms import Returns

NOBODY = -1


@dataclass(frozen=True)
class Forms:
    """Households and persons as recorded. Columns that start with an underscore hold the truth, and are not written.

    `_dwelling` is the household's true dwelling, and `_person` the true person, or `NOBODY`. `_reason` says why a
    census record is not correct, and `_far` that a row is to be moved to any authority. A part that was split
    off a household has no dwelling of its own, and is `_part_of` that household's.
    """

    households: pd.DataFrame
    persons: pd.DataFrame

    @classmethod
    def of(cls, returns: Returns, listing: Listing, reason: object = None, far: np.ndarray | bool = False) -> "Forms":
        """The forms that a source wrote down of a listing."""
        persons = to_frame(returns.persons).assign(_person=listing.person, _reason=reason, _far=far)
        return cls(
            to_frame(returns.households).assign(_dwelling=listing.dwellings, _far=False),
            persons.astype({"_reason": TEXT}),
        )

    def members(self, homes: np.ndarray) -> np.ndarray:
        """Which persons belong to the households of a mask."""
        return self.persons["household_id"].isin(self.households.loc[homes, "household_id"]).to_numpy()

    def only(self, homes: np.ndarray) -> "Forms":
        """The households of a mask, with their members."""
        return Forms(
            self.households[homes].reset_index(drop=True), self.persons[self.members(homes)].reset_index(drop=True)
        )

    def plus(self, other: "Forms") -> "Forms":
        """These forms and then the others."""
        frames = zip((self.households, self.persons), (other.households, other.persons), strict=True)
        return Forms(
            *(pd.concat([ours, theirs], ignore_index=True) if len(theirs) else ours for ours, theirs in frames)
        )

    def with_persons(self, rows: np.ndarray | bool = True, **columns: object) -> "Forms":
        """The forms with new values for some persons."""
        persons, mask = self.persons.copy(), np.broadcast_to(rows, len(self.persons))
        for name, values in columns.items():
            persons.loc[mask, name] = values
        return Forms(self.households, persons)


def written(frame: pd.DataFrame, like: pa.Table) -> pa.Table:
    """A table without its truth. The columns that it shares with `like` have the same types."""
    table = to_arrow(frame.loc[:, ~frame.columns.str.startswith("_")])
    kinds = {field.name: field.type for field in like.schema}
    return pa.table({name: pc.cast(table[name], kinds.get(name, table[name].type)) for name in table.column_names})
