"""A study's optional tables: dummy forms, an outside count of households, an E-sample and comparators."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.derived import OCCUPIED_REASONS
from census_core.frames import to_arrow
from onenumber.simulation.draws import another, happens
from onenumber.simulation.fieldwork import Census, SampledPostcodes, known_private
from onenumber.simulation.population.dwellings import ACCOMMODATION_TYPES, COMMUNAL, PRIVATE_KINDS, VACANT
from onenumber.simulation.records.forms import Recorder
from onenumber.simulation.records.text import STRING, labelled, new_ids, repeated

_EMPTY_REASONS = ("vacant", "second_home")
_LATE_RETURNS = 0.02

# For each source: the groups it covers, its usual ratio to the truth, and its error by authority and by group.
_COMPARATORS = {
    "rolled_forward": (".", 1.0, 0.012, 0.02),
    "health_register": (".", 1.025, 0.012, 0.02),
    "child_benefit": ("under 1| (1-4|5-9|10-14)$", 0.985, 0.006, 0.01),
    "state_pension": (" (65-69|70-74|75-79|80\\+)$", 0.995, 0.005, 0.008),
}


def dummy_forms(recorder: Recorder, census: Census, random: np.random.Generator) -> pa.Table:
    """What enumerators noted of dwellings with no return, and of a few whose return came late."""
    dwellings, quality = recorder.area.dwellings, recorder.scenario.dummy_quality
    chance = np.full(len(dwellings.size), quality)
    chance[census.listing.dwellings] = _LATE_RETURNS * (1 - quality)
    rows = np.flatnonzero(happens(chance, len(chance), random) & ~census.unknown & (dwellings.structure != COMMUNAL))
    misjudged, mistyped = (happens((1 - quality) / 2, len(rows), random) for _ in range(2))
    reason = np.where(
        (dwellings.structure[rows] != VACANT) ^ misjudged,
        random.integers(len(OCCUPIED_REASONS), size=len(rows)),
        len(OCCUPIED_REASONS) + happens(0.25, len(rows), random),
    )
    accommodation = another(dwellings.accommodation[rows], PRIVATE_KINDS, mistyped, random)
    return pa.table(
        {
            "dummy_id": new_ids("D", recorder.area.authority, len(rows), random),
            "postcode": recorder.place("postcode", dwellings.postcode[rows]),
            "address": recorder.addresses(rows, recorder.carelessness(random), random),
            "accommodation_type": labelled(ACCOMMODATION_TYPES, accommodation),
            "reason": labelled((*OCCUPIED_REASONS, *_EMPTY_REASONS), reason),
        }
    )


def alternative_households(
    recorder: Recorder, census: Census, sample: SampledPostcodes, random: np.random.Generator
) -> pa.Table:
    """The private households at known addresses, by class and accommodation type (Račinskij 2022, section 4.3)."""
    dwellings, postcodes, scenario = recorder.area.dwellings, recorder.area.postcodes, recorder.scenario
    rows = known_private(
        recorder.area, census, np.isin(dwellings.postcode, sample.postcode) | (not scenario.alternative_sampled_only)
    )
    postcode = dwellings.postcode[rows]
    place = postcodes.output_area if scenario.alternative_by_output_area else postcodes.htc
    cells = place[postcode] * PRIVATE_KINDS + dwellings.accommodation[rows]
    _, first, households = np.unique(cells, return_index=True, return_counts=True)
    keys = ["local_authority", "htc", *(["output_area"] if scenario.alternative_by_output_area else [])]
    error = np.exp(random.normal(0, scenario.alternative_error, len(first)))
    return pa.table(
        {
            **{key: recorder.place(key, postcode[first]) for key in keys},
            "accommodation_type": labelled(ACCOMMODATION_TYPES, dwellings.accommodation[rows[first]]),
            "households": np.round(households * error).astype(int),
        }
    )


def e_sample(persons: pd.DataFrame, size: int, reasons: bool, random: np.random.Generator) -> pa.Table:
    """A simple random sample of census records, each checked without error. Its search area is the address."""
    size = min(max(size, 2), len(persons))
    checked = persons.iloc[np.sort(random.choice(len(persons), size, replace=False))]
    table = checked[["person_id"]].assign(correct=checked["_reason"].isna().astype(int), weight=len(persons) / size)
    return to_arrow(table.assign(reason=checked["_reason"]) if reasons else table)


def comparators(authority: str, true_counts: pd.Series, random: np.random.Generator) -> pa.Table:
    """Four imperfect outside counts of the authority by age and sex."""
    groups = pa.array(true_counts.index, STRING)
    parts = []
    for source, (pattern, ratio, authority_error, group_error) in _COMPARATORS.items():
        error = random.normal(0, authority_error) + random.normal(0, group_error, len(groups))
        columns = {
            "source": repeated(source, len(groups)),
            "local_authority": repeated(authority, len(groups)),
            "age_sex": groups,
            "count": np.round(true_counts.to_numpy() * ratio * np.exp(error)).astype(int),
        }
        parts.append(pa.table(columns).filter(pc.match_substring_regex(groups, pattern)))
    return pa.concat_tables(parts)
