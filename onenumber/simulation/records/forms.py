"""The forms of the census and the survey, with what each record truly is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.ages import SEXES
from census_core.frames import TEXT, to_frame
from census_core.seeds import generator
from onenumber.simulation.draws import another, happens
from onenumber.simulation.fieldwork import Listing
from onenumber.simulation.population import Area
from onenumber.simulation.population.dwellings import ACCOMMODATION_TYPES, COMMUNAL, PRIVATE_KINDS, TENURES
from onenumber.simulation.population.people import ACTIVITIES, ETHNICITIES, MARITAL_STATUSES, RELATIONSHIPS
from onenumber.simulation.records.addresses import Addresses, geography, make_addresses, written_addresses
from onenumber.simulation.records.identities import TrueIdentities, make_identities
from onenumber.simulation.records.slips import written_dates, written_names
from onenumber.simulation.records.text import joined, labelled, new_ids, repeated
from onenumber.simulation.scenario import Scenario

NOBODY = -1

_NAMED_COLUMNS = ("first_name", "middle_name", "last_name", "date_of_birth")
_ADULT_ACTIVITIES = ACTIVITIES.index("under_16")
_NEED_ADDRESSES = (
    *("mover_rate", "admin_persons"),
    *("census_split_rate", "survey_split_rate", "census_merge_rate", "survey_merge_rate"),
)


@dataclass(frozen=True)
class Forms:
    """Households and persons as recorded. Columns that start with an underscore hold the truth, and are not written.

    `_dwelling` is the household's true dwelling, and `_person` the true person, or `NOBODY`. `_reason` says why a
    census record is not correct, and `_far` that a row is to be moved to any authority. A part that was split
    off a household has no dwelling of its own, and is `_part_of` that household's.
    """

    households: pd.DataFrame
    persons: pd.DataFrame

    @property
    def at_home(self) -> np.ndarray:
        """Which persons are real, and rightly recorded."""
        return (self.persons["_reason"].isna() & (self.persons["_person"] >= 0)).to_numpy()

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

    def with_persons(self, rows: np.ndarray, **columns: object) -> "Forms":
        """The forms with new values for some persons."""
        persons = self.persons.copy()
        for name, values in columns.items():
            persons.loc[rows, name] = values
        return Forms(self.households, persons)


@dataclass(frozen=True)
class Recorder:
    """Writes down one area's people and places. Without `names` it leaves names, dates and addresses blank."""

    area: Area
    scenario: Scenario
    names: bool

    @cached_property
    def geography(self) -> pa.Table:
        """The area's rows of the geography."""
        return geography(self.area)

    @cached_property
    def _identities(self) -> TrueIdentities:
        return make_identities(self.area, self.scenario.census_date, self._stream("identities"))

    @cached_property
    def _addresses(self) -> Addresses:
        return make_addresses(self.area, self._stream("addresses"))

    def _stream(self, purpose: str) -> np.random.Generator:
        return generator(self.area.seed, purpose, self.area.authority.code)

    def carelessness(self, random: np.random.Generator) -> np.ndarray:
        """How careless one source is at each dwelling: most forms are clean and a few are very bad."""
        mean = self.scenario.recording_errors * self.names
        return mean * random.gamma(0.7, 1 / 0.7, len(self.area.dwellings.size))

    def place(self, column: str, postcodes: np.ndarray) -> pa.Array:
        """A column of the geography for these postcodes."""
        return self.geography[column].chunk(0).take(postcodes)

    def addresses(self, rows: np.ndarray, carelessness: np.ndarray, random: np.random.Generator) -> pa.Array:
        """The addresses of these dwellings as written. Without `names` they are numbers, where they are needed."""
        if not self.names:
            needed = any(getattr(self.scenario, name) for name in _NEED_ADDRESSES)
            return joined(rows + 1, " Main Street") if needed else repeated(None, len(rows))
        return written_addresses(self._addresses, rows, carelessness[rows], random)

    def identities(
        self,
        person: np.ndarray,
        dwelling: np.ndarray,
        carelessness: np.ndarray,
        random: np.random.Generator,
        strangers: bool = False,
    ) -> dict[str, pa.Array]:
        """These persons' names and birth dates as written. `strangers` are other people of the same age and sex."""
        if not self.names:
            return dict.fromkeys(_NAMED_COLUMNS, repeated(None, len(person)))
        known = make_identities(self.area, self.scenario.census_date, random) if strangers else self._identities
        true = known.take(person)
        dates = written_dates(true.born, carelessness[dwelling], random)
        return written_names(true, dwelling, carelessness, random) | {"date_of_birth": dates}

    def forms(self, listing: Listing, letter: str, random: np.random.Generator, wrong_postcodes: float = 0) -> Forms:
        """What a source wrote down of those whom it found, in the order of the listing. `letter` starts its ids."""
        carelessness = self.carelessness(random)
        households = {
            "household_id": new_ids(f"{letter}H", self.area.authority, len(listing.dwellings), random),
            **self._households(listing.dwellings, wrong_postcodes, carelessness, random),
        }
        persons = {
            "person_id": new_ids(f"{letter}P", self.area.authority, len(listing.person), random),
            "household_id": households["household_id"].take(np.searchsorted(listing.dwellings, listing.dwelling)),
            **self.identities(listing.person, listing.dwelling, carelessness, random),
            **self._answers(listing.person, carelessness[listing.dwelling], random),
        }
        truth = {"_person": listing.person, "_reason": listing.reason, "_far": listing.far}
        return Forms(
            to_frame(pa.table(households)).assign(_dwelling=listing.dwellings, _far=False),
            to_frame(pa.table(persons)).assign(**truth).astype({"_reason": TEXT}),
        )

    def _households(
        self, rows: np.ndarray, wrong_postcodes: float, carelessness: np.ndarray, random: np.random.Generator
    ) -> dict[str, pa.Array]:
        dwellings = self.area.dwellings
        communal = dwellings.structure[rows] == COMMUNAL
        columns = {
            "postcode": self.place("postcode", self._postcodes(rows, wrong_postcodes * carelessness[rows], random)),
            "address": self.addresses(rows, carelessness, random),
        }
        for name, labels, codes in (
            ("tenure", TENURES, dwellings.tenure),
            ("accommodation_type", ACCOMMODATION_TYPES, dwellings.accommodation),
        ):
            wrong = happens(0.005 * carelessness[rows], len(rows), random) & ~communal
            blank = self._unanswered(len(rows), random) & ~communal
            columns[name] = labelled(labels, another(codes[rows], PRIVATE_KINDS, wrong, random), blank)
        return columns | {"communal": pa.array(communal)}

    def _postcodes(self, rows: np.ndarray, chance_wrong: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A wrong postcode is the next one in the same output area."""
        output_area, postcode = self.area.postcodes.output_area, self.area.dwellings.postcode[rows]
        beside = np.clip(postcode + random.choice([-1, 1], len(rows)), 0, len(output_area) - 1)
        wrong = happens(chance_wrong, len(rows), random)
        return np.where(wrong & (output_area[beside] == output_area[postcode]), beside, postcode)

    def _answers(self, rows: np.ndarray, carelessness: np.ndarray, random: np.random.Generator) -> dict[str, pa.Array]:
        people, count = self.area.people, len(rows)

        def answer(labels: tuple[str, ...], codes: np.ndarray, rate: float | np.ndarray, among: int) -> pa.Array:
            wrong = happens(rate * carelessness, count, random)
            return labelled(labels, another(codes[rows], among, wrong, random), self._unanswered(count, random))

        age = people.age[rows]
        adult = age >= 16
        wrong = happens(0.015 * carelessness * (age > 0), count, random)
        age[wrong] += random.choice(np.array([-1, 1], dtype=np.int16), wrong.sum())
        return {
            "age": pa.array(age, mask=self._unanswered(count, random)),
            "sex": answer(SEXES, people.female, 0.002, len(SEXES)),
            "relationship": answer(RELATIONSHIPS, people.relationship, 0, len(RELATIONSHIPS)),
            "ethnicity": answer(ETHNICITIES, people.ethnicity, 0.001, len(ETHNICITIES)),
            "activity": answer(ACTIVITIES, people.activity, 0.003 * adult, _ADULT_ACTIVITIES),
            "marital_status": answer(MARITAL_STATUSES, people.marital_status, 0.005 * adult, len(MARITAL_STATUSES)),
        }

    def _unanswered(self, count: int, random: np.random.Generator) -> np.ndarray:
        return happens(self.scenario.item_nonresponse, count, random)
