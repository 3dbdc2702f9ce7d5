"""Small tables of persons for the linkage tests."""

from functools import cache

import numpy as np
import pandas as pd

from census_core.reading import standard_persons
from census_core.settings.linkage import LinkageSettings
from linkage.comparing.fields import comparisons_of
from linkage.comparing.frequencies import Counts, Frequencies
from linkage.pairs import Pairs
from linkage.records import Records
from onenumber.simulation import Scenario, simulate_tables

COLUMNS = ["person_id", "first_name", "last_name", "date_of_birth", "sex", "postcode", "address"]


def table(*rows):
    """Rows written as `id|first|last|born|sex|postcode|address`."""
    return pd.DataFrame([row.split("|") for row in rows], columns=COLUMNS)


def records(rows, **settings):
    """Records in the order given, from a table or a list of mappings."""
    frame = pd.DataFrame(rows).reset_index(drop=True)
    frame["person_id"] = [f"{number:06d}" for number in range(len(frame))]
    return Records(standard_persons(frame).persons, LinkageSettings(**settings))


def pair(left, right, **settings):
    """One pair, with the frequencies of its right record and the table of comparisons."""
    sides = records([left], **settings), records([right], **settings)
    frequencies = Frequencies.from_counts(Counts.of(sides[1]), sides[1].settings.comparisons)
    return Pairs(*sides, np.array([0]), np.array([0])), frequencies, comparisons_of(sides[1].settings.comparisons)


@cache
def _town():
    simulated = simulate_tables(3000, 11, Scenario(survey_households=500, duplicate_rate=0, wrong_place_rate=0))
    inputs = simulated.inputs
    ccs, census = (inputs[f"{name}_persons"].merge(inputs[f"{name}_households"]) for name in ("ccs", "census"))
    links = simulated.truth["person_links"]
    return ccs, census, frozenset(zip(links["ccs_id"], links["census_id"], strict=True))


def town(*extra_columns):
    """A simulated survey and census as flat tables, and their true links."""
    ccs, census, truth = _town()
    columns = [*COLUMNS, "household_id", *extra_columns]
    return ccs[columns].copy(), census[columns].copy(), truth


def in_town(left, right):
    """The town's tables with some more persons, and no household ids."""
    ccs, census, _ = town()
    return pd.concat([ccs[COLUMNS], left], ignore_index=True), pd.concat([census[COLUMNS], right], ignore_index=True)


def links(pairs, least=0.5):
    """The pairs of ids above a probability."""
    likely = pairs[pairs["probability"] > least]
    return set(zip(likely.iloc[:, 0], likely.iloc[:, 1], strict=True))
