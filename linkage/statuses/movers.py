"""Movers: where each survey person belonged on census day, whether or not the survey says that they moved."""

from dataclasses import replace

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.scope import IN_MOVER, MOVED_IN, NO_ORIGIN, NON_MOVER
from linkage.cleaning import clean_postcode
from linkage.returns.households import distance, dwellings
from linkage.statuses.evidence import PLACE, Evidence, row_sums, same_place


def at_census_day_places(persons: pd.DataFrame, homes: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """The survey's persons, with each in-mover in the areas of their `alternative_postcode` or their household's."""
    given = [
        frame.get("alternative_postcode", pd.Series(None, index=frame.index, dtype=TEXT)) for frame in (persons, homes)
    ]
    origin = given[0].fillna(pd.Series(given[1].array.take(persons["home"]), index=persons.index))
    movers = persons["residence"].eq(IN_MOVER).to_numpy()
    row = np.where(movers, positions(origin, geography["postcode"]), -1)
    misspelt = movers & (row < 0) & origin.notna().to_numpy()
    if misspelt.any():
        row[misspelt] = positions(*(codes.map(clean_postcode) for codes in (origin[misspelt], geography["postcode"])))
    placed = _placed(persons, row, geography)
    return placed.assign(residence=placed["residence"].mask(movers & (row < 0), NO_ORIGIN))


def with_unmarked_movers(persons: Evidence, households: Evidence) -> tuple[Evidence, Evidence]:
    """Take a household to have moved in if it is linked whole to another output area, and the census has other people
    at its address. It and its members then belong where the census has them.
    """
    census, ccs, links = households.census, households.ccs, households.links
    near = same_place(census, links["census"], ccs, links["ccs"], "output_area")
    at_home = row_sums(links["ccs"], links["probability"] * near, len(ccs)) > 0.5
    away = links[
        (links["probability"] > 0.5) & ~at_home[links["ccs"]] & ccs["residence"].eq(NON_MOVER).to_numpy()[links["ccs"]]
    ]
    away = away.drop_duplicates("ccs")
    away = away[_other_people_there(away, census, ccs, _unvisited(persons, len(census)))]
    origin = np.full(len(ccs), -1)
    origin[away["ccs"]] = away["census"]
    of_persons = np.where(persons.ccs["residence"].eq(NON_MOVER), origin[persons.ccs["home"]], -1)
    moved = [
        _placed(frame, rows, census).assign(residence=frame["residence"].mask(rows >= 0, MOVED_IN))
        for frame, rows in ((persons.ccs, of_persons), (ccs, origin))
    ]
    return replace(persons, ccs=moved[0]), replace(households, ccs=moved[1])


def _placed(records: pd.DataFrame, rows: np.ndarray, places: pd.DataFrame) -> pd.DataFrame:
    """The records, each in the areas of its row of `places` unless that is -1."""
    areas = {name: places[name].array.take(rows, allow_fill=True) for name in PLACE}
    return records.assign(**{name: records[name].mask(rows >= 0, pd.Series(areas[name])) for name in PLACE})


def _unvisited(persons: Evidence, homes: int) -> np.ndarray:
    """The census households of which the survey found nobody in their own postcode."""
    links = persons.links
    there = same_place(persons.census, links["census"], persons.ccs, links["ccs"], "postcode")
    return row_sums(persons.census["home"].to_numpy()[links["census"]], links["probability"] * there, homes) < 0.5


def _other_people_there(
    away: pd.DataFrame, census: pd.DataFrame, ccs: pd.DataFrame, unvisited: np.ndarray
) -> np.ndarray:
    """For each link, whether an unvisited census household stands where the survey's does.

    That is at its address, or with no address nearer to it than its partner is. With no coordinates either, a move
    cannot be told from a wrong postcode, and only a link to another authority is taken for one.
    """
    visits = away.assign(postcode=ccs["postcode"].array.take(away["ccs"]), link=np.arange(len(away)))
    others = pd.DataFrame({"postcode": census["postcode"], "other": np.arange(len(census))})[unvisited]
    table = visits.merge(others, on="postcode")
    ours, theirs = (
        dwellings(homes.iloc[rows]).reset_index(drop=True)
        for homes, rows in ((ccs, table["ccs"]), (census, table["other"]))
    )
    to_other, to_partner = (distance(ccs, table["ccs"], census, table[name]) for name in ("other", "census"))
    far = ~same_place(census, table["census"], ccs, table["ccs"], "local_authority")
    nearer = np.where(np.isnan(to_other + to_partner), far, to_other < to_partner)
    there = np.where(ours.notna() & theirs.notna(), ours == theirs, nearer)
    return row_sums(table["link"], there, len(away)) > 0
