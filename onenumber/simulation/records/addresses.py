"""The codes of places, and addresses in their several spellings."""

from dataclasses import dataclass
from itertools import product
from string import ascii_uppercase

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from onenumber.simulation.draws import happens, spread
from onenumber.simulation.population import Area
from onenumber.simulation.population.dwellings import FLAT
from onenumber.simulation.population.places import HTC_CLASSES
from onenumber.simulation.records.lexicon import lexicon
from onenumber.simulation.records.slips import mistyped
from onenumber.simulation.records.text import STRING, joined, labelled, repeated, replaced

_UNITS = pa.array(["".join(pair) for pair in product("ABDEFGHJLNPQRSTUWXYZ", repeat=2)], STRING)
_STREET_KINDS = {"Road": "Rd", "Street": "St", "Avenue": "Ave", "Close": "Cl", "Lane": "Ln", "Drive": "Dr"}
_HOUSE_KINDS = ("House", "Cottage", "Lodge", "Farm")
_COMMON_STREET_NAMES = 1500
_POSTCODES_IN_STREET = 2
_FLATS_IN_BUILDING = 7
_NAMED_HOUSES = 0.03


def geography(area: Area) -> pa.Table:
    """The authority's rows of the `geography` table. Output area codes look like numbers and start with a zero."""
    authority, count = area.authority, len(area.postcodes.htc)
    town = "".join(ascii_uppercase[authority.number // 26**power % 26] for power in (2, 1, 0)).removeprefix("A")
    sector, unit = np.divmod(np.arange(count), len(_UNITS))
    output_area = joined(authority.number * 10**5 + area.postcodes.output_area)
    return pa.table(
        {
            "postcode": joined(town, 1 + sector // 10, " ", sector % 10, labelled(_UNITS, unit)),
            "output_area": pc.utf8_lpad(output_area, 10, "0"),
            "local_authority": repeated(authority.code, count),
            "estimation_area": repeated(authority.estimation_area, count),
            "region": repeated(authority.region, count),
            "htc": labelled(HTC_CLASSES, area.postcodes.htc),
        }
    )


@dataclass(frozen=True)
class Addresses:
    """The parts of each dwelling's address. `flat` is 0 for a house, and most have no `house_name`."""

    flat: np.ndarray
    number: np.ndarray
    house_name: pa.Array
    street: pa.Array
    street_kind: np.ndarray


def make_addresses(area: Area, random: np.random.Generator) -> Addresses:
    """Number the buildings along streets that run through neighbouring postcodes, and the flats in each building."""
    street = area.dwellings.postcode // _POSTCODES_IN_STREET
    count, streets = len(street), street[-1] + 1
    is_flat = area.dwellings.accommodation == FLAT
    same_building = is_flat & np.roll(is_flat, 1) & (np.diff(area.dwellings.postcode, prepend=-1) == 0)
    building = np.cumsum(~same_building | happens(1 / _FLATS_IN_BUILDING, count, random)) - 1
    _, flat = spread(np.bincount(building))
    names = lexicon().surnames.names
    unnamed = is_flat | ~happens(_NAMED_HOUSES, count, random)
    house_name = labelled(names, random.integers(_COMMON_STREET_NAMES, size=count), unnamed)
    return Addresses(
        flat=(flat + 1) * is_flat,
        number=1 + building - building[np.searchsorted(street, np.arange(streets))][street],
        house_name=joined(house_name, " ", labelled(_HOUSE_KINDS, building % len(_HOUSE_KINDS))),
        street=labelled(names, random.integers(_COMMON_STREET_NAMES, size=streets)[street]),
        street_kind=random.integers(len(_STREET_KINDS), size=streets)[street],
    )


def written_addresses(
    addresses: Addresses, rows: np.ndarray, carelessness: np.ndarray, random: np.random.Generator
) -> pa.Array:
    """The addresses of these dwellings as one source wrote them down."""

    def slips(rate: float) -> np.ndarray:
        return happens(rate * carelessness, len(rows), random)

    flat, number = addresses.flat[rows], joined(addresses.number[rows])
    kind = addresses.street_kind[rows] + len(_STREET_KINDS) * slips(0.25)
    street = joined(
        mistyped(addresses.street.take(rows), slips(0.04), random),
        " ",
        labelled([*_STREET_KINDS, *_STREET_KINDS.values()], kind),
    )
    house_name = pc.if_else(slips(0.2), None, addresses.house_name.take(rows))
    building = pc.coalesce(joined(house_name, ","), number)
    in_flats = (flat > 0) & ~slips(0.04)
    for style, chosen in (
        (("Flat ", flat, ", ", number), in_flats),
        (("Apt ", flat, " ", number), in_flats & slips(0.08)),
        ((flat, "/", number), in_flats & slips(0.1)),
        ((number, labelled(list(ascii_uppercase), (flat - 1) % 26)), in_flats & (flat <= 4) & slips(0.08)),
    ):
        at = np.flatnonzero(chosen)
        building = replaced(building, at, joined(*(part if isinstance(part, str) else part.take(at) for part in style)))
    address = pc.if_else(slips(0.012), street, joined(building, " ", street))
    capitals = np.flatnonzero(slips(0.05))
    return replaced(address, capitals, pc.utf8_upper(address.take(capitals)))
