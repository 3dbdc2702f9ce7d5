"""From pairs, true or found, to the statuses that estimation needs, for a study held in memory."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.tables import Links, StudyTables
from linkage.statuses import Evidence, admin_statuses, match_statuses


@dataclass(frozen=True)
class Pairs:
    """All that a linkage says, with a probability for each pair."""

    persons: pd.DataFrame
    households: pd.DataFrame
    duplicates: pd.DataFrame
    ccs_duplicates: pd.DataFrame | None
    admin: pd.DataFrame | None


def with_verdicts(pairs: pd.DataFrame, same: np.ndarray | bool) -> pd.DataFrame:
    """The pairs made certain: linked where `same`, and otherwise rejected."""
    verdicts = np.broadcast_to(same, len(pairs))
    status = pd.array(["rejected", "linked"], dtype=TEXT).take(verdicts.astype(int))
    return pairs.assign(probability=verdicts.astype(float), status=status)


def true_pairs(truth: dict[str, pd.DataFrame]) -> Pairs:
    """A perfect linkage. A person counted twice links to the record at the surveyed address."""
    persons = truth["person_links"].sort_values("same_address", ascending=False, kind="stable")
    return Pairs(
        persons=with_verdicts(persons.drop_duplicates("ccs_id"), True),
        households=with_verdicts(truth["household_links"], True),
        duplicates=with_verdicts(truth["duplicates"], True),
        ccs_duplicates=None,
        admin=with_verdicts(truth["admin_links"], True) if "admin_links" in truth else None,
    )


def statuses(pairs: Pairs, tables: StudyTables) -> Links:
    """The status of each record in the sampled postcodes."""
    sampled = tables.read("ccs_sample", columns=["postcode"])["postcode"]
    named = pd.concat([pairs.persons["census_id"], pairs.duplicates["left_id"], pairs.duplicates["right_id"]])
    links = match_statuses(
        Evidence(*_records(tables, "person", sampled, named), pairs.persons, pairs.duplicates, pairs.ccs_duplicates),
        Evidence(*_records(tables, "household", sampled, pairs.households["census_id"]), pairs.households),
        sampled,
    )
    if pairs.admin is None or not tables.has("admin_persons"):
        return links
    admin = tables.read("admin_persons", columns=["person_id", "postcode"])
    admin = admin[positions(admin["postcode"], sampled) >= 0]
    return replace(links, admin_status=admin_statuses(admin, pairs.admin, links.person_status))


def _records(tables: StudyTables, unit: str, sampled: pd.Series, named: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The census records that are in the sampled postcodes or `named`, and the survey's."""
    columns = list(dict.fromkeys([f"{unit}_id", "household_id", "postcode", "output_area"]))
    census = tables.read(f"census_{unit}s", columns=columns)
    needed = (positions(census["postcode"], sampled) >= 0) | (positions(census[f"{unit}_id"], named) >= 0)
    return census[needed], tables.read(f"ccs_{unit}s", columns=columns)
