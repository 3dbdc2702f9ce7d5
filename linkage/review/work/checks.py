"""Quality assurance: the samples of the automatic result that matchers check, and the links hidden to test searches."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from census_core.derived import looked_up
from census_core.frames import among
from census_core.seeds import generator
from census_core.settings import Settings
from linkage.review.decisions.store import Connection, read_note, write_note
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, HOUSEHOLD, PERSON, SURVEY_DUPLICATE
from linkage.review.work.automatic import LINKED, REJECTED, AutomaticResult

NO_PAIR = "no likely pair"
ERRORS_ALLOWED_FOR = 2
"""The first sample of links shows the target even if the checks find this many errors."""
SURE = 0.999
"""A link must be this probable to count as known."""

_ENLARGED = "share of links to check"


class Samples(NamedTuple):
    """The links and the non-links that were made without review, and which of them are `drawn` for checking."""

    links: pd.DataFrame
    non_links: pd.DataFrame


def draw_samples(automatic: AutomaticResult, settings: Settings, least_share: float) -> Samples:
    """Both samples. `least_share` is that to which the default sample of links has been enlarged."""
    return Samples(_links(automatic, settings, least_share), _non_links(automatic, settings))


def _links(automatic: AutomaticResult, settings: Settings, least_share: float) -> pd.DataFrame:
    """The links made without review: ccs_id, census_id, stage, household_id, and whether each is `drawn` for checking.

    Whole households are drawn, since a matcher checks one in little more time than one person.
    """
    pairs = automatic.pairs[PERSON]
    links = pairs.loc[pairs["status"] == LINKED, ["ccs_id", "census_id", "stage"]]
    links = looked_up(links, automatic.persons.rename(columns={"person_id": "ccs_id"}), "ccs_id", ["household_id"])
    size = settings.review.link_checks
    share = max(share_to_check(len(links), settings.review.precision_target), least_share)
    by_stage = np.ceil(share * links.groupby("stage")["stage"].transform("size")) if size is None else size
    return _with_draw(links.assign(size=by_stage), "household_id", settings.seed)


def share_to_check(links: int, target: float, errors: int = ERRORS_ALLOWED_FOR, clustering: float = 1) -> float:
    """The share f of the links that must be checked to show that their precision is on target, despite some `errors`.

    With c as their `clustering`, those outside the sample are at their upper limit negative binomial, with size
    errors / c + 1 and chance f / (f + c (1 - f)); see `quality.unseen_errors`. That limit must not be more than the
    target allows. It is taken a little above 97.5%, since the stages are never sampled at quite the same rate.
    """
    allowed = max(math.floor((1 - target) * (links - errors)), 0)
    chance = float(betaincinv(errors / clustering + 1, allowed + 1, 0.98))
    return chance * clustering / (1 - chance + chance * clustering)


def enlarged_share(connection: Connection) -> float:
    """The share of the links to which the sample has been enlarged, or 0 if it has not."""
    return float(read_note(connection, _ENLARGED) or 0)


def enlarge_sample(connection: Connection, share: float) -> None:
    """Have the sample hold this share of the links from now on."""
    write_note(connection, _ENLARGED, repr(share))


def _non_links(automatic: AutomaticResult, settings: Settings) -> pd.DataFrame:
    """The survey persons left unlinked without review: ccs_id, the stage that rejected their best pair, and `drawn`.

    Persons are drawn, not rejected pairs, because a link lost in blocking is in no pair at all.
    """
    pairs = automatic.pairs[PERSON]
    persons = automatic.persons[["person_id"]].rename(columns={"person_id": "ccs_id"})
    left_out = persons[~among(persons["ccs_id"], paired_persons(pairs, automatic.pairs[SURVEY_DUPLICATE]))]
    best_first = pairs.sort_values("probability", ascending=False, kind="stable")
    non_links = looked_up(left_out, best_first, "ccs_id", ["stage"]).fillna({"stage": NO_PAIR})
    return _with_draw(non_links.assign(size=settings.review.non_link_checks), "ccs_id", settings.seed)


def paired_persons(pairs: pd.DataFrame, duplicates: pd.DataFrame) -> pd.Series:
    """The survey persons who need no search: they have a link or a doubtful pair, or a copy of their record has."""
    paired, copies = pairs.loc[pairs["status"] != REJECTED, "ccs_id"], linked_copies(duplicates)
    return pd.concat([paired, copies.loc[among(copies["copy"], paired), "record"]])


def linked_copies(duplicates: pd.DataFrame) -> pd.DataFrame:
    """Each `record` with each `copy` that it is linked to, both ways round."""
    linked = duplicates.loc[duplicates["status"] == LINKED, ["left_id", "right_id"]]
    return pd.concat([linked.set_axis(names, axis="columns") for names in (["record", "copy"], ["copy", "record"])])


def links_to_hide(automatic: AutomaticResult, links: pd.DataFrame, wanted: int) -> pd.Series:
    """The survey persons whose link can be hidden: sure, to an ordinary return, with no rival or copy, and not drawn.

    The weakest such links are taken, as the most like those that the model missed. Half are of persons whose partner
    will not stand among their own household on the screen, so that the matcher must look further.
    """
    pairs = automatic.pairs[PERSON]
    alone = ~pairs["ccs_id"].duplicated(keep=False) & ~pairs["census_id"].duplicated(keep=False)
    known = pairs[alone & (pairs["probability"] >= SURE) & among(pairs["ccs_id"], links.loc[~links["drawn"], "ccs_id"])]
    known = known[automatic.is_ordinary(PERSON, known["census_id"])]
    for subject, column in ((CENSUS_DUPLICATE, "census_id"), (SURVEY_DUPLICATE, "ccs_id")):
        copies = automatic.pairs[subject]
        known = known[~among(known[column], pd.concat([copies["left_id"], copies["right_id"]]))]
    persons = automatic.persons.assign(ccs_id=automatic.persons["person_id"])
    persons["members"] = persons.groupby("household_id")["person_id"].transform("size")
    known = looked_up(known, persons, "ccs_id", ["household_id", "members"])
    homes = automatic.pairs[HOUSEHOLD]
    further = (known["members"] == 1) | ~among(known["household_id"], homes.loc[homes["status"] == LINKED, "ccs_id"])
    weakest = known.assign(further=further, weight=known["match_weight"].astype(float))
    return weakest.sort_values(["weight", "ccs_id"]).groupby("further").head(math.ceil(wanted / 2))["ccs_id"]


def _with_draw(records: pd.DataFrame, unit: str, seed: int) -> pd.DataFrame:
    """`size` records of each stage, by a random order of the units. It is permanent, so a new link keeps most."""
    key = generator(seed, "review checks").bytes(8).hex()
    numbers = pd.util.hash_array(records[unit].to_numpy(dtype=object), hash_key=key, categorize=False)
    shuffled = records.assign(number=numbers).sort_values(["number", "ccs_id"], ignore_index=True)
    drawn = shuffled.groupby("stage").cumcount() < shuffled["size"]
    return shuffled.drop(columns=["number", "size"]).assign(drawn=drawn)
