"""What every condition needs: the area, its census, and ways to pick households and to fill in more forms."""

from dataclasses import dataclass

import numpy as np

from census_core.seeds import generator
from onenumber.simulation.draws import happens
from onenumber.simulation.fieldwork import Census, Listing, SampledPostcodes
from onenumber.simulation.records.forms import Forms, Recorder


@dataclass(frozen=True)
class Field:
    """One area's fieldwork."""

    recorder: Recorder
    census: Census
    sample: SampledPostcodes
    seed: int

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each condition, so that one condition does not change another's draws."""
        return generator(self.seed, purpose, self.recorder.area.authority.code)

    def rate(self, name: str) -> float:
        """A setting of the scenario, or 0 if the conditions are in another authority."""
        scenario = self.recorder.scenario
        return getattr(scenario, name) * (scenario.conditions_in in (None, self.recorder.area.authority.code))

    def some(self, forms: Forms, name: str) -> np.ndarray:
        """A mask of private households, each drawn at the rate of a setting."""
        private = ~forms.households["communal"].to_numpy(dtype=bool) & (forms.households["_dwelling"].to_numpy() >= 0)
        return private & happens(self.rate(name), len(private), self.random(name))

    def record(self, persons: np.ndarray, letter: str, reason: str | None = None) -> Forms:
        """New forms for these persons at their own dwellings, with recording errors of their own."""
        dwelling = self.recorder.area.people.dwelling[persons]
        listing = Listing(np.unique(dwelling), persons, dwelling, reason)
        return self.recorder.forms(listing, letter, self.random(f"forms {letter}"))

    def record_again(self, forms: Forms, homes: np.ndarray, letter: str, reason: str | None = None) -> Forms:
        """A second form from each of these households, for the members who live there."""
        persons = forms.persons.loc[forms.members(homes) & forms.at_home, "_person"]
        return self.record(persons.to_numpy(), letter, reason)


def split_households(field: Field, forms: Forms, name: str) -> Forms:
    """Record the last two members of some households of four or more as a household of their own."""
    members = forms.persons.groupby("household_id")
    large = forms.households["household_id"].map(members.size()).to_numpy() >= 4
    homes = field.some(forms, name) & large
    whole = forms.households[homes]
    parts = whole.assign(household_id=whole["household_id"] + "B", _dwelling=-1, _part_of=whole["_dwelling"])
    leaving = forms.members(homes) & (members.cumcount(ascending=False) < 2).to_numpy()
    forms = forms.with_persons(leaving, household_id=forms.persons.loc[leaving, "household_id"] + "B")
    return forms.plus(Forms(parts, forms.persons[:0]))


def merge_households(field: Field, forms: Forms, name: str) -> Forms:
    """Record the members of some households on the form before theirs in the postcode, as unrelated to its head."""
    homes = forms.households
    usable = ~homes["communal"].to_numpy(dtype=bool) & ~homes["_far"].to_numpy(dtype=bool)
    host = homes[usable].groupby("postcode")["household_id"].shift().reindex(homes.index)
    drawn = field.some(forms, name) & host.notna().to_numpy()
    drawn &= ~host.isin(homes.loc[drawn, "household_id"]).to_numpy()
    moved = forms.members(drawn)
    hosts = forms.persons.loc[moved, "household_id"].map(host.set_axis(homes["household_id"]))
    return forms.with_persons(moved, household_id=hosts, relationship="unrelated").only(~drawn)
