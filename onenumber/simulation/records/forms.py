"""The household and person tables of the census and the survey."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from census_core.ages import SEXES
from census_core.seeds import generator
from onenumber.simulation.draws import another, happens
from onenumber.simulation.fieldwork import Listing
from onenumber.simulation.population import Area
from onenumber.simulation.population.dwellings import ACCOMMODATION_TYPES, COMMUNAL, PRIVATE_KINDS, TENURES
from onenumber.simulation.population.people import ACTIVITIES, ETHNICITIES, MARITAL_STATUSES, RELATIONSHIPS
from onenumber.simulation.records.addresses import Addresses, geography, make_addresses, written_addresses
from onenumber.simulation.records.identities import TrueIdentities, make_identities
from onenumber.simulation.records.slips import household_carelessness, written_dates, written_names
from onenumber.simulation.records.text import joined, labelled, new_ids, repeated
from onenumber.simulation.scenario import Scenario

_NAMED_COLUMNS = ("first_name", "middle_name", "last_name", "date_of_birth")
_ADULT_ACTIVITIES = ACTIVITIES.index("under_16")
_NEED_ADDRESSES = (
    *("mover_rate", "admin_persons"),
    *("census_split_rate", "survey_split_rate", "census_merge_rate", "survey_merge_rate"),
)


@dataclass(frozen=True)
class FormSource:
    """The letter that starts a source's ids, and how often it has the wrong postcode."""

    letter: str
    wrong_postcodes: float


CENSUS = FormSource("C", wrong_postcodes=0.005)
SURVEY = FormSource("S", wrong_postcodes=0)


@dataclass(frozen=True)
class Returns:
    """One source's two tables, in the order of its `Listing`."""

    households: pa.Table
    persons: pa.Table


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
        """How careless one source is at each dwelling."""
        return household_carelessness(
            len(self.area.dwellings.size), self.scenario.recording_errors * self.names, random
        )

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

    def returns(self, listing: Listing, source: FormSource, random: np.random.Generator) -> Returns:
        """What a source wrote down of those whom it found."""
        carelessness = self.carelessness(random)
        households = self._households(listing.dwellings, source, carelessness, random)
        persons = {
            "person_id": new_ids(f"{source.letter}P", self.area.authority, len(listing.person), random),
            "household_id": households["household_id"].take(np.searchsorted(listing.dwellings, listing.dwelling)),
            **self.identities(listing.person, listing.dwelling, carelessness, random),
            **self._answers(listing.person, carelessness[listing.dwelling], random),
        }
        return Returns(pa.table(households), pa.table(persons))

    def _households(
        self, rows: np.ndarray, source: FormSource, carelessness: np.ndarray, random: np.random.Generator
    ) -> dict[str, pa.Array]:
        dwellings = self.area.dwellings
        communal = dwellings.structure[rows] == COMMUNAL
        columns = {
            "household_id": new_ids(f"{source.letter}H", self.area.authority, len(rows), random),
            "postcode": self.place("postcode", self._postcodes(rows, source, carelessness, random)),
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

    def _postcodes(
        self, rows: np.ndarray, source: FormSource, carelessness: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """A wrong postcode is the next one in the same output area."""
        output_area, postcode = self.area.postcodes.output_area, self.area.dwellings.postcode[rows]
        beside = np.clip(postcode + random.choice([-1, 1], len(rows)), 0, len(output_area) - 1)
        wrong = happens(source.wrong_postcodes * carelessness[rows], len(rows), random)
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
