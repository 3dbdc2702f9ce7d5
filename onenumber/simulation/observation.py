"""One census and one survey of one area, as tables; and the exchange of records between areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.errors import InputError, examples
from census_core.frames import to_arrow
from census_core.seeds import generator
from onenumber.simulation import truth
from onenumber.simulation.conditions.census import census_in_the_field
from onenumber.simulation.conditions.field import Field
from onenumber.simulation.conditions.survey import survey_in_the_field
from onenumber.simulation.conditions.village import as_in_a_village
from onenumber.simulation.fieldwork import SampledPostcodes, draw_sample, take_census, take_survey
from onenumber.simulation.population import Area
from onenumber.simulation.records import other_sources
from onenumber.simulation.records.forms import Recorder
from onenumber.simulation.records.register import admin_persons
from onenumber.simulation.records.text import joined
from onenumber.simulation.scenario import Scenario

SAMPLE_COLUMNS = ["postcode", "psu", "stratum", "weight"]
_WRONG_CENSUS_POSTCODES = 0.005
_SWAPPED = {"census_persons": ("household_id",), "ccs_households": ("postcode", "address", "latitude", "longitude")}


@dataclass(frozen=True)
class Observation:
    """An area's rows of each table. `travellers` are the rows that belong in any area: its people's stray census
    records, and the survey's households that came from it.
    """

    inputs: dict[str, pa.Table]
    truth: dict[str, pa.Table]
    travellers: dict[str, pa.Table]


def observe_area(
    area: Area, seed: int, scenario: Scenario, names: bool, survey_households: float, designed: pd.DataFrame | None
) -> Observation:
    """Take the census and the survey, in a `designed` sample if there is one. Each step has its own random stream."""

    def stream(purpose: str) -> np.random.Generator:
        return generator(seed, purpose, area.authority.code)

    recorder = Recorder(area, scenario, names)
    census = take_census(area, scenario, stream("census"))
    if designed is None:
        sample = draw_sample(area, survey_households, scenario, stream("sample"))
        sample_table = _sample_table(recorder, sample)
    else:
        sample, sample_table = _own_part(recorder, to_arrow(designed[SAMPLE_COLUMNS]))
    survey = take_survey(area, census, sample, scenario, stream("survey"))
    counted = recorder.forms(census.listing, "C", stream("census forms"), _WRONG_CENSUS_POSTCODES)
    surveyed = recorder.forms(survey, "S", stream("survey forms"))
    field = Field(recorder, census, sample, seed)
    counted = census_in_the_field(field, counted, surveyed)
    surveyed = survey_in_the_field(field, surveyed)
    if scenario.village:
        counted, surveyed = as_in_a_village(field, counted, "census"), as_in_a_village(field, surveyed, "ccs")
    inputs, travellers = {"geography": recorder.geography, "ccs_sample": sample_table}, {}
    sources = {"census": counted, "ccs": surveyed}
    for source, forms in sources.items():
        for name, rows in ((f"{source}_households", forms.households), (f"{source}_persons", forms.persons)):
            written, far = to_arrow(rows.loc[:, ~rows.columns.str.startswith("_")]), rows["_far"].to_numpy(dtype=bool)
            inputs[name] = written.filter(~far)
            if name in _SWAPPED:
                travellers[name] = written.filter(far)
    true = {
        "households": truth.true_households(recorder, counted),
        "persons": truth.true_persons(recorder, counted),
        "controls": truth.true_controls(area),
        **truth.true_link_tables(area, counted, surveyed),
    }
    if scenario.dummy_forms:
        inputs["dummy_forms"] = other_sources.dummy_forms(recorder, census, stream("dummy forms"))
    if scenario.has_alternative_households:
        inputs["alternative_households"] = other_sources.alternative_households(
            recorder, census, sample, stream("alternative")
        )
    if scenario.e_sample:
        inputs["e_sample"] = other_sources.e_sample(
            counted.persons, len(survey.person), scenario.e_sample_reasons, stream("e-sample")
        )
    if scenario.comparators:
        counts = truth.true_age_sex(area)
        inputs["comparators"] = other_sources.comparators(area.authority.code, counts, stream("comparators"))
    if scenario.admin_persons:
        inputs["admin_persons"], residents = admin_persons(recorder, census, stream("admin"))
        true["admin_links"] = truth.true_admin_links(area, inputs["admin_persons"], residents, sources)
    return Observation(inputs, true, travellers)


def _sample_table(recorder: Recorder, sample: SampledPostcodes) -> pa.Table:
    return pa.table(
        {
            "postcode": recorder.place("postcode", sample.postcode),
            "psu": recorder.place("output_area", sample.postcode),
            "stratum": joined(f"{recorder.area.authority.code}-", recorder.place("htc", sample.postcode)),
            "weight": sample.weight,
        }
    )


def _own_part(recorder: Recorder, designed: pa.Table) -> tuple[SampledPostcodes, pa.Table]:
    position = pc.index_in(designed["postcode"], value_set=recorder.geography["postcode"])
    rows = designed.filter(position.is_valid())
    return SampledPostcodes(position.drop_null().to_numpy(), rows["weight"].to_numpy()), rows


def require_whole_sample(designed: pd.DataFrame | None, observations: Sequence[Observation]) -> None:
    """Refuse a designed sample with postcodes that no area has."""
    if designed is None:
        return
    found = pa.concat_tables(observation.inputs["ccs_sample"] for observation in observations)["postcode"]
    strange = designed["postcode"][~designed["postcode"].isin(found.to_pylist())]
    if len(strange):
        raise InputError(
            f"The sample has postcodes that the simulated geography lacks: {examples(strange)}\n"
            "  Design it on a study simulated with the same persons, seed and authorities."
        )


def settled_travellers(observations: Sequence[Observation], seed: int) -> dict[str, pa.Table]:
    """All the travellers, after swapping their places at random, which carries most of them to another authority."""
    settled = {}
    for name, place in _SWAPPED.items():
        table = pa.concat_tables(observation.travellers[name] for observation in observations)
        order = generator(seed, "travellers").permutation(len(table))
        settled[name] = pa.table(
            {column: table[column].take(order) if column in place else table[column] for column in table.column_names}
        )
    return settled
