"""Place is one comparison: how the two addresses are related, and what is known of the two households."""

from enum import IntEnum

import numpy as np

from linkage.pairs import Pairs
from linkage.records import Records


class Relation(IntEnum):
    """How two addresses are related. A pair has the first of these that fits."""

    SAME_DWELLING = 0
    SAME_BUILDING = 1
    SAME_HOUSE_NUMBER = 2
    SAME_POSTCODE_WITH_NO_NUMBER = 3
    SAME_POSTCODE_AND_STREET = 4
    SAME_POSTCODE = 5
    SAME_ADDRESS_TEXT = 6
    ALTERNATIVE_POSTCODE = 7
    SAME_OUTPUT_AREA = 8
    SAME_STREET = 9
    NO_ADDRESS = 10
    ELSEWHERE = 11


class Company(IntEnum):
    """What the other members of the two households say, leaving out the pair's own two records."""

    OTHER_MEMBERS_LINKED = 0
    NO_OTHER_LINKS = 1
    LINKED_TO_ANOTHER_HOUSEHOLD = 2
    ONE_HOUSEHOLD = 3


PLACES = tuple(
    f"{relation.name}; {company.name}".lower().replace("_", " ") for relation in Relation for company in Company
)
"""The label of each level of place."""

ONE_HOME = (Relation.SAME_DWELLING, Relation.SAME_ADDRESS_TEXT)
PERHAPS_ONE_HOME = (*ONE_HOME, Relation.SAME_BUILDING, Relation.SAME_POSTCODE_WITH_NO_NUMBER)

_AT_HOME = np.array(
    [
        relation in ONE_HOME or company in (Company.OTHER_MEMBERS_LINKED, Company.ONE_HOUSEHOLD)
        for relation in Relation
        for company in Company
    ]
)


def place_of(relation: np.ndarray, company: np.ndarray | int) -> np.ndarray:
    """Each pair's position in `PLACES`."""
    return relation.astype(np.intp) * len(Company) + company


def at_home(place: np.ndarray) -> np.ndarray:
    """Where the two records, if they are of two persons, are probably of two who live together."""
    return _AT_HOME[place]


def relate(pairs: Pairs) -> np.ndarray:
    """The relation between the addresses of each pair."""
    postcode, area = pairs.agree("postcode"), pairs.agree("output_area")
    areas_known = pairs.known("output_area")
    premises = pairs.agree("premises") & ~np.logical_or(*pairs.both(lambda records: records.in_establishment))
    streets_alike = _streets_alike(pairs, premises)
    building = postcode & premises & (streets_alike | ~pairs.known("street"))
    flats_fit = pairs.agree("flat") | ~pairs.known("flat")
    same_street = pairs.agree("street_sound")
    conditions = {
        Relation.SAME_DWELLING: building & pairs.agree("any_flat"),
        Relation.SAME_BUILDING: building & flats_fit,
        Relation.SAME_HOUSE_NUMBER: postcode & premises,
        Relation.SAME_POSTCODE_WITH_NO_NUMBER: postcode & ~np.logical_and(*pairs.both(lambda rows: rows.numbered)),
        Relation.SAME_POSTCODE_AND_STREET: postcode & same_street,
        Relation.SAME_POSTCODE: postcode,
        Relation.SAME_ADDRESS_TEXT: streets_alike & flats_fit & (area | ~areas_known),
        Relation.ALTERNATIVE_POSTCODE: pairs.agree_crosswise("postcode", "alternative_postcode"),
        Relation.SAME_OUTPUT_AREA: area,
        Relation.SAME_STREET: same_street & ~areas_known,
        Relation.NO_ADDRESS: ~np.logical_and(*pairs.both(has_address)),
    }
    return np.select(list(conditions.values()), list(conditions), Relation.ELSEWHERE).astype(np.int8)


def has_address(records: Records) -> np.ndarray:
    """Who has a postcode or an address."""
    return records["postcode"].known | records["premises"].known


def _streets_alike(pairs: Pairs, wanted: np.ndarray) -> np.ndarray:
    """Streets that differ by a slip or two. Where both say `Road`, that is no sign of being alike."""
    alike = wanted & pairs.agree("street")
    doubtful = wanted & ~alike
    some = pairs[doubtful]
    names, whole = some.texts("street_name"), some.texts("street")
    alike[doubtful] = (names.edits() <= 1) | (names.similarity() >= 0.88) | (whole.edits() <= 2)
    return alike
