"""The census records that an authority can copy or enlarge: its own, and any that it borrows."""

from functools import cached_property

import numpy as np
import pandas as pd

from census_core.edits.built_in import EditRules
from census_core.edits.households import HouseholdList
from census_core.frames import TEXT, positions
from census_core.tables import from_register
from imputation.area.places import Places

TYPE = "accommodation_type"


class Population(HouseholdList):
    """An authority's households in their places.

    A household that is `barred` gives no donor, and takes nobody unless it is from the register. A person who is
    `tied` is copied only with their household.
    """

    def __init__(
        self,
        households: pd.DataFrame,
        persons: pd.DataFrame,
        places: Places,
        rules: EditRules,
        seed: int,
        largest_donor: int,
        barred: np.ndarray,
        tied: np.ndarray,
    ) -> None:
        super().__init__(households, persons, rules, seed)
        self.places, self.barred, self.tied = places, barred, tied
        self.postcode = positions(households["postcode"], places.postcodes)
        self.cell = np.where(self.postcode >= 0, places.postcode_cell[self.postcode], -1)
        usable = self.private & ~barred
        self.can_be_copied = usable & rules.passed_by(self.makeup) & (self.members <= largest_donor)
        self.can_be_added = usable[self.home] & ~tied
        self.can_receive = (usable | from_register(households)) & (self.cell >= 0)
        classes = places.sites["htc"].drop_duplicates()
        self.site_class = positions(places.sites["htc"], classes)
        self.household_class = np.where(self.cell >= 0, self.site_class[places.cell_site[self.cell]], -1)

    @cached_property
    def types(self) -> tuple[np.ndarray, np.ndarray]:
        """The accommodation type of each household and of each dummy form, from 1. Type 0 fits any."""
        forms = self.places.forms
        if TYPE not in self.households:
            return np.zeros(len(self.households), dtype=np.int64), np.zeros(len(forms), dtype=np.int64)
        labels = self.households[TYPE].dropna().drop_duplicates()
        counted_here = self.households[TYPE][self.cell >= 0].unique()
        given = forms[TYPE] if TYPE in forms else pd.Series(None, index=forms.index, dtype=TEXT)
        return positions(self.households[TYPE], labels) + 1, positions(
            given.where(given.isin(counted_here)), labels
        ) + 1
