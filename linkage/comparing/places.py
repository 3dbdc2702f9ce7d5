"""Place is one comparison: how the two addresses are related, and what is known of the two households."""

from enum import IntEnum

import numpy as np

from linkage.pairs import Pairs


class Relation(IntEnum):
    """How two addresses are related. A pair has the first of these that fits."""

    SAME_DWELLING = 0
    SAME_BUILDING = 1
    SAME_HOUSE_NUMBER = 2
    WITHIN_30_METRES = 3
    WITHIN_100_METRES = 4
    WITHIN_300_METRES = 5
    SAME_POSTCODE_WITH_NO_NUMBER = 6
    SAME_POSTCODE_AND_STREET = 7
    SAME_POSTCODE = 8
    SAME_ADDRESS_TEXT = 9
    ALTERNATIVE_POSTCODE = 10
    SAME_OUTPUT_AREA = 11
    SAME_STREET = 12
    WITHIN_1_KILOMETRE = 13
    WITHIN_3_KILOMETRES = 14
    MOVED_IN_FROM_ELSEWHERE = 15
    NO_ADDRESS = 16
    ELSEWHERE = 17


RADII = {
    Relation.WITHIN_30_METRES: 30,
    Relation.WITHIN_100_METRES: 100,
    Relation.WITHIN_300_METRES: 300,
    Relation.WITHIN_1_KILOMETRE: 1000,
    Relation.WITHIN_3_KILOMETRES: 3000,
}
"""The relations that coordinates give, with the greatest distance of each in metres."""


class HouseholdContext(IntEnum):
    """What the other members of the two households say, leaving out the pair's own two records."""

    OTHER_MEMBERS_LINKED = 0
    NO_OTHER_LINKS = 1
    LINKED_TO_ANOTHER_HOUSEHOLD = 2
    ONE_HOUSEHOLD = 3


PLACES = tuple(
    f"{relation.name}; {context.name}".lower().replace("_", " ")
    for relation in Relation
    for context in HouseholdContext
)
"""The label of each level of place."""

ONE_HOME = (Relation.SAME_DWELLING, Relation.SAME_ADDRESS_TEXT)
ONE_SPOT = (Relation.WITHIN_30_METRES, Relation.WITHIN_100_METRES)
"""Two readings at one home are often tens of metres apart, and so are neighbours."""
PERHAPS_ONE_HOME = (
    *(*ONE_HOME, *ONE_SPOT, Relation.SAME_BUILDING),
    *(Relation.WITHIN_300_METRES, Relation.SAME_POSTCODE_WITH_NO_NUMBER),
)

_ALIKE_STREETS = 0.88
_SURELY_AT_HOME = np.array(
    [
        relation in ONE_HOME or context in (HouseholdContext.OTHER_MEMBERS_LINKED, HouseholdContext.ONE_HOUSEHOLD)
        for relation in Relation
        for context in HouseholdContext
    ]
)
_RELATION = np.repeat(list(Relation), len(HouseholdContext))
_AT_HOME = _SURELY_AT_HOME | np.isin(_RELATION, ONE_SPOT)
_APART = (_RELATION > Relation.SAME_POSTCODE_WITH_NO_NUMBER) & (_RELATION != Relation.ALTERNATIVE_POSTCODE) & ~_AT_HOME


def place_of(relation: np.ndarray, context: np.ndarray | int) -> np.ndarray:
    """Each pair's position in `PLACES`."""
    return relation.astype(np.int16) * len(HouseholdContext) + np.asarray(context, dtype=np.int16)


def at_home(place: np.ndarray) -> np.ndarray:
    """Where the two records, if they are of two persons, may well be of two who live together."""
    return _AT_HOME.take(place)


def surely_at_home(place: np.ndarray) -> np.ndarray:
    """The same without those who may be only neighbours, and so cannot show how alike housemates are."""
    return _SURELY_AT_HOME.take(place)


def lives_apart(place: np.ndarray) -> np.ndarray:
    """Where nothing in the addresses or the households suggests that the two records have one home."""
    return _APART.take(place)


def with_linked_members(place: np.ndarray) -> np.ndarray:
    """Where other members of the two households are linked."""
    return place % len(HouseholdContext) == HouseholdContext.OTHER_MEMBERS_LINKED


def relate(pairs: Pairs) -> np.ndarray:
    """The relation between the places of each pair."""
    relation = relate_addresses(pairs)
    if pairs.left.has("same spot") and pairs.right.has("same spot"):
        relation = _with_distances(pairs, relation)
    if pairs.left is not pairs.right and (pairs.left.moved_in.any() or pairs.right.moved_in.any()):
        moved = np.logical_or(*pairs.both(lambda records: records.moved_in))
        relation[moved & (relation > Relation.MOVED_IN_FROM_ELSEWHERE)] = Relation.MOVED_IN_FROM_ELSEWHERE
    return relation


def _metres(pairs: Pairs) -> np.ndarray:
    points = pairs.left.points.take(pairs.left_rows, axis=0) - pairs.right.points.take(pairs.right_rows, axis=0)
    return np.sqrt(np.einsum("ij,ij->i", points, points))


def _with_distances(pairs: Pairs, relation: np.ndarray) -> np.ndarray:
    """Distance tells more than a postcode does, but less than two house numbers."""
    metres = _metres(pairs)
    unnumbered = ~np.logical_and(*pairs.both(lambda records: records.numbered))
    one_spot = unnumbered & np.logical_and(*pairs.both(lambda records: records.pinpointed))
    one_postcode = unnumbered & (pairs.agree("postcode") | ~pairs.known("postcode"))
    wanted = (one_spot, one_spot, one_postcode, True, True)
    conditions = [(metres <= radius) & each for radius, each in zip(RADII.values(), wanted, strict=True)]
    by_distance = np.select(conditions, list(RADII), Relation.ELSEWHERE)
    return np.minimum(relation, by_distance).astype(np.int8)


def relate_addresses(pairs: Pairs) -> np.ndarray:
    """The relation that the addresses alone give."""
    postcode, area = pairs.agree("postcode"), pairs.agree("output_area")
    areas_known = pairs.known("output_area")
    all_numbers = pairs.agree("premises")
    one_number = np.logical_or(*pairs.both(lambda records: records.one_number))
    premises = all_numbers | (one_number & pairs.agree("first number"))
    premises &= ~np.logical_or(*pairs.both(lambda records: records.in_establishment))
    streets_alike = _streets_alike(pairs, premises)
    building = postcode & premises & (streets_alike | ~pairs.known("street"))
    flats_fit = pairs.agree("flat") | ~pairs.known("flat")
    same_street = pairs.agree("street_sound")
    conditions = {
        Relation.SAME_DWELLING: building & all_numbers & pairs.agree("any_flat"),
        Relation.SAME_BUILDING: building & flats_fit,
        Relation.SAME_HOUSE_NUMBER: postcode & premises,
        Relation.SAME_POSTCODE_WITH_NO_NUMBER: postcode & ~np.logical_and(*pairs.both(lambda rows: rows.numbered)),
        Relation.SAME_POSTCODE_AND_STREET: postcode & same_street,
        Relation.SAME_POSTCODE: postcode,
        Relation.SAME_ADDRESS_TEXT: streets_alike & all_numbers & flats_fit & (area | ~areas_known),
        Relation.ALTERNATIVE_POSTCODE: pairs.agree_crosswise("postcode", "alternative_postcode"),
        Relation.SAME_OUTPUT_AREA: area,
        Relation.SAME_STREET: same_street & ~areas_known,
        Relation.NO_ADDRESS: ~np.logical_and(*pairs.both(lambda records: records.has_address)),
    }
    return np.select(list(conditions.values()), list(conditions), Relation.ELSEWHERE).astype(np.int8)


def _streets_may_be_alike(pairs: Pairs, wanted: np.ndarray) -> np.ndarray:
    possible = wanted & pairs.known("street")
    if possible.any():
        some = pairs[possible]
        names, whole = some.letters("street_name"), some.letters("street")
        possible[possible] = (
            (names.least_edits <= 1) | (names.most_similarity() >= _ALIKE_STREETS) | (whole.least_edits <= 2)
        )
    return possible


def _streets_alike(pairs: Pairs, wanted: np.ndarray) -> np.ndarray:
    """Streets that differ by a slip or two. Where both say `Road`, that is no sign of being alike."""
    alike = wanted & pairs.agree("street")
    doubtful = _streets_may_be_alike(pairs, wanted & ~alike)
    some = pairs[doubtful]
    names, whole = some.texts("street_name"), some.texts("street")
    alike[doubtful] = (names.edits <= 1) | (names.similarity >= _ALIKE_STREETS) | (whole.edits <= 2)
    alike[doubtful] &= some.agree("street numbers") | ~some.known("street numbers")
    return alike
