"""The scan of the whole census for second returns, an authority at a time.

It lists only what is nearly sure. Estimation measures from the survey both what it misses and what it lists wrongly.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from census_core.frames import TEXT, positions, runs
from census_core.scope import BIRTH_COLUMNS, IMPUTED, LATE, RETURN_TYPES, Scope
from census_core.tables import StudyTables
from census_core.tasks import Runner
from linkage.blocking.joining import pairs_within
from linkage.columns import number_key
from linkage.returns.households import dwellings, same_household
from linkage.returns.likeness import NAME_COLUMNS, Identities, Likeness

_ANSWERS = (*NAME_COLUMNS, *BIRTH_COLUMNS, "age", "sex", "return_type")
_COLUMNS = {
    "census_households": ("household_id", "postcode", "address", "return_type"),
    "census_persons": ("person_id", "household_id", "output_area", "communal", *_ANSWERS),
}
_LARGEST_BLOCK = 30
_MOST_COINCIDENCES = 5e-4
"""Records are taken for copies if fewer strangers than this, in their output area, would agree as well as they do."""


def find_second_returns(tables: StudyTables, census_date: date, runner: Runner) -> pd.DataFrame:
    """A row for each second return: its `unit`, `local_authority` and `id`, and the `first_id` that stands."""
    scope = Scope.of(tables, census_date)
    return pd.concat(runner.map("Finding second returns", _scan, tables.authorities, tables, scope), ignore_index=True)


def _scan(authority: str, tables: StudyTables, scope: Scope) -> pd.DataFrame:
    homes, persons = (
        tables.read(name, authority, [column for column in tables.columns(name) if column in columns])
        for name, columns in _COLUMNS.items()
    )
    kinds = scope.returns(homes, persons)["person"]
    kept = (kinds != RETURN_TYPES.index(IMPUTED)) & ~persons["communal"].to_numpy(dtype=bool)
    persons = persons[kept].assign(is_late=kinds[kept] == RETURN_TYPES.index(LATE)).reset_index(drop=True)
    homes = homes[positions(homes["household_id"], persons["household_id"]) >= 0]
    return second_returns(persons, _copies(Identities(persons), homes) if len(persons) else _no_pairs(), authority)


def second_returns(persons: pd.DataFrame, copies: pd.DataFrame, authority: str) -> pd.DataFrame:
    """The listing for `persons` in order of household, given the rows `left` and `right` that are of one person.

    The record that stands is on time, in the larger household, and else has the earlier id.
    """
    home, home_ids = pd.factorize(persons["household_id"])
    size = np.bincount(home)
    late = np.bincount(home, persons["is_late"], len(size)) == size
    pairs = _home_pairs(home, copies)
    pairs = pairs[same_household(pairs["shared"].to_numpy(), (size[pairs["left"]], size[pairs["right"]]), True) > 0]
    firsts = {
        "person": (persons["person_id"].array, _firsts(copies, np.lexsort((-size[home], persons["is_late"])))),
        "household": (home_ids.array, _firsts(pairs, np.lexsort((-size, late)))),
    }
    return _listing(firsts, authority)


def _listing(firsts: Mapping[str, tuple[pd.api.extensions.ExtensionArray, np.ndarray]], authority: str) -> pd.DataFrame:
    parts = []
    for unit, (ids, first) in firsts.items():
        second = np.flatnonzero(first != np.arange(len(first)))
        named = {"id": ids.take(second), "first_id": ids.take(first[second])}
        parts.append(pd.DataFrame({"unit": unit, "local_authority": authority, **named}).astype(TEXT).sort_values("id"))
    return pd.concat(parts, ignore_index=True)


def _no_pairs() -> pd.DataFrame:
    return pd.DataFrame({"left": np.empty(0, dtype=int), "right": np.empty(0, dtype=int)})


def _copies(people: Identities, homes: pd.DataFrame) -> pd.DataFrame:
    """Pairs that are sure by themselves, and the members of second forms. `homes` are the people's, in order."""
    pairs = pd.concat([_sharing(*key) for key in people.blocking_keys()]).drop_duplicates()
    pairs = _compared(people, pairs[pairs["left"] < pairs["right"]]).query("close")
    pairs = pairs.assign(rare=_MOST_COINCIDENCES / people.neighbours[pairs["left"]])
    forms = _home_pairs(people.home, _one_to_one(people.home, pairs))
    left, right = (dwellings(homes.iloc[forms[side]]).array for side in ("left", "right"))
    # Twins who live apart are close, and so one close pair makes a second form only at one address.
    vouched = (forms["coincidence"] < forms["rare"]) & ((forms["shared"] > 1) | forms["identical"])
    members = _plausible_members(people, forms[vouched | np.asarray(left == right, dtype=bool)])
    alone = pairs[pairs["identical"] & (pairs["coincidence"] < pairs["rare"])]
    return pd.concat([alone, _of_second_forms(people, members)])[["left", "right"]].drop_duplicates()


def _plausible_members(people: Identities, forms: pd.DataFrame) -> pd.DataFrame:
    """The members of these pairs of households, paired off as far as they can be."""
    size = np.bincount(people.home)
    forms, starts = forms[np.maximum(size[forms["left"]], size[forms["right"]]) <= _LARGEST_BLOCK], size.cumsum() - size
    which, left = runs(starts[forms["left"]], size[forms["left"]])
    other = forms["right"].to_numpy()[which]
    pair, right = runs(starts[other], size[other])
    return _one_to_one(
        people.home, _compared(people, pd.DataFrame({"left": left[pair], "right": right})).query("plausible")
    )


def _of_second_forms(people: Identities, members: pd.DataFrame) -> pd.DataFrame:
    """The pairs of members whose households share enough of them. Most must be close, or half and one identical."""
    homes = [people.home[members[side]] for side in ("left", "right")]
    groups, size = members.assign(shared=1.0).groupby(homes), np.bincount(people.home)
    shared, close, identical = groups[["shared", "close", "identical"]].transform("sum").to_numpy(dtype=float).T
    enough = same_household(shared, (size[homes[0]], size[homes[1]]), True) > 0
    return members[enough & (2 * close + identical.clip(max=1) > shared)]


def _compared(people: Identities, pairs: pd.DataFrame) -> pd.DataFrame:
    likeness: Likeness = people.compare(pairs["left"].to_numpy(), pairs["right"].to_numpy())
    return pairs.assign(**vars(likeness)).reset_index(drop=True)


def _sharing(rows: np.ndarray, keys: np.ndarray) -> pd.DataFrame:
    """Every pair of rows with one key, unless the key is too common to say anything."""
    ends = rows[np.stack(pairs_within(number_key(keys), _LARGEST_BLOCK**2))]
    return pd.DataFrame({"left": ends.min(axis=0), "right": ends.max(axis=0)})


def _one_to_one(home: np.ndarray, pairs: pd.DataFrame) -> pd.DataFrame:
    """Each person's best partner in each other household. Persons who are equally alike pair off in order."""
    waiting = pairs.assign(left_home=home[pairs["left"]], right_home=home[pairs["right"]])
    waiting = waiting.sort_values(["identical", "coincidence", "left", "right"], ascending=[False, True, True, True])
    chosen, sides = [waiting[:0]], (["left", "right_home"], ["right", "left_home"])
    while len(waiting):
        first = ~waiting.duplicated(sides[0]) & ~waiting.duplicated(sides[1])
        chosen.append(waiting[first])
        taken = [first.groupby([waiting[name] for name in side]).transform("any") for side in sides]
        waiting = waiting[~taken[0] & ~taken[1]]
    return pd.concat(chosen)


def _home_pairs(home: np.ndarray, pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs of households that hold these pairs of persons, with the members `shared` and their joint rarity."""
    left, right = home[pairs["left"]], home[pairs["right"]]
    table = pairs.assign(left=np.minimum(left, right), right=np.maximum(left, right), shared=1.0)
    joined = {
        name: how
        for name, how in {"shared": "sum", "coincidence": "prod", "rare": "min", "identical": "any"}.items()
        if name in table
    }
    return table[left != right].groupby(["left", "right"], as_index=False).agg(joined)


def _firsts(pairs: pd.DataFrame, order: np.ndarray) -> np.ndarray:
    """For each row, the earliest in `order` of those that the pairs join it to."""
    graph = coo_array((np.ones(len(pairs)), (pairs["left"], pairs["right"])), shape=(len(order), len(order)))
    count, group = connected_components(graph, directed=False) if len(order) else (0, order)
    first = np.zeros(count, dtype=int)
    first[group[order[::-1]]] = order[::-1]
    return first[group]
