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
from onenumber.simulation.fieldwork import Sample, draw_sample, take_census, take_survey
from onenumber.simulation.population import Area
from onenumber.simulation.records import other_sources
from onenumber.simulation.records.forms import CENSUS, SURVEY, Recorder
from onenumber.simulation.records.text import joined
from onenumber.simulation.scenario import Scenario

SAMPLE_COLUMNS = ["postcode", "psu", "stratum", "weight"]


@dataclass(frozen=True)
class Observation:
    """An area's rows of each table. `travellers` are its people's census records that belong in another area."""

    inputs: dict[str, pa.Table]
    truth: dict[str, pa.Table]
    travellers: pa.Table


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
    counted = recorder.returns(census.listing, CENSUS, stream("census forms"))
    surveyed = recorder.returns(survey, SURVEY, stream("survey forms"))
    inputs = {
        "geography": recorder.geography,
        "census_households": counted.households,
        "census_persons": counted.persons.filter(~census.far),
        "ccs_sample": sample_table,
        "ccs_households": surveyed.households,
        "ccs_persons": surveyed.persons,
    }
    true = {
        "households": truth.true_households(recorder, census),
        "persons": truth.true_persons(recorder, census),
        "controls": truth.true_controls(area),
        **truth.true_link_tables(area, census, counted, survey, surveyed),
    }
    if scenario.dummy_forms:
        inputs["dummy_forms"] = other_sources.dummy_forms(recorder, census, stream("dummy forms"))
    if scenario.has_alternative_households:
        inputs["alternative_households"] = other_sources.alternative_households(recorder, census, stream("alternative"))
    if scenario.e_sample:
        ids = counted.persons["person_id"]
        inputs["e_sample"] = other_sources.e_sample(ids, census, len(survey.person), stream("e-sample"))
    if scenario.comparators:
        counts = truth.true_age_sex(area)
        inputs["comparators"] = other_sources.comparators(area.authority.code, counts, stream("comparators"))
    if scenario.admin_persons:
        inputs["admin_persons"], residents = other_sources.admin_persons(recorder, stream("admin"))
        sources = {"census": (census.listing.person[: census.at_home], counted), "ccs": (survey.person, surveyed)}
        true["admin_links"] = truth.true_admin_links(area, inputs["admin_persons"], residents, sources)
    return Observation(inputs, true, counted.persons.filter(census.far))


def _sample_table(recorder: Recorder, sample: Sample) -> pa.Table:
    return pa.table(
        {
            "postcode": recorder.place("postcode", sample.postcode),
            "psu": recorder.place("output_area", sample.postcode),
            "stratum": joined(f"{recorder.area.authority.code}-", recorder.place("htc", sample.postcode)),
            "weight": sample.weight,
        }
    )


def _own_part(recorder: Recorder, designed: pa.Table) -> tuple[Sample, pa.Table]:
    position = pc.index_in(designed["postcode"], value_set=recorder.geography["postcode"])
    rows = designed.filter(position.is_valid())
    return Sample(position.drop_null().to_numpy(), rows["weight"].to_numpy()), rows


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


def settled_travellers(observations: Sequence[Observation], seed: int) -> pa.Table:
    """All the travellers, after swapping households at random, which carries most of them to another authority."""
    travellers = pa.concat_tables(observation.travellers for observation in observations)
    hosts = travellers["household_id"].take(generator(seed, "travellers").permutation(len(travellers)))
    return travellers.set_column(travellers.column_names.index("household_id"), "household_id", hosts)
