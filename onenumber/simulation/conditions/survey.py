"""What changes between census day and the survey, and what goes wrong with the survey's interviews."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.scope import BORN_AFTER, IN_MOVER, OUT_MOVER, VISITOR
from onenumber.simulation.conditions.census import of_nobody
from onenumber.simulation.conditions.field import Field, merge_households, split_households
from onenumber.simulation.draws import happens
from onenumber.simulation.fieldwork import interview, known_private
from onenumber.simulation.records.forms import NOBODY, Forms

_FAR_SHARE = 0.5
_WEEKS = 52


def survey_in_the_field(field: Field, survey: Forms) -> Forms:
    """The survey's forms under the scenario's conditions."""
    scenario = field.recorder.scenario
    if scenario.mover_procedure != "unmarked" or scenario.visitor_rate:
        marks = dict.fromkeys(("residence_status", "alternative_postcode"), pd.Series(dtype=TEXT))
        survey = Forms(survey.households, survey.persons.assign(**marks))
    steps = {
        "mover_rate": _movers,
        "second_interview_rate": _second_interviews,
        "survey_merge_rate": lambda field, forms: merge_households(field, forms, "survey_merge_rate"),
        "survey_split_rate": lambda field, forms: split_households(field, forms, "survey_split_rate"),
        "weeks_to_survey": _babies,
        "visitor_rate": _visitors,
        "fabricated_share": _fabricated,
    }
    for name, step in steps.items():
        survey = step(field, survey) if field.rate(name) else survey
    return survey


def _outside(field: Field) -> np.ndarray:
    """The private dwellings outside the sample, shuffled. Newcomers come from the start, visitors from the end."""
    area = field.recorder.area
    return field.random("outside").permutation(
        known_private(area, field.census, ~np.isin(area.dwellings.postcode, field.sample.postcode))
    )


def _movers(field: Field, survey: Forms) -> Forms:
    """Some homes change hands. The survey lists those who left, those who came, or both."""
    recorder, random = field.recorder, field.random("movers")
    area, procedure = recorder.area, recorder.scenario.mover_procedure
    visited, outside = (
        known_private(area, field.census, np.isin(area.dwellings.postcode, field.sample.postcode)),
        _outside(field),
    )
    vacated = visited[happens(field.rate("mover_rate"), len(visited), random)][: len(outside) // 2]
    origins = np.sort(outside[: len(vacated)])
    left = np.isin(survey.households["_dwelling"], vacated)
    if procedure in ("A", "C"):
        survey = survey.with_persons(survey.members(left), residence_status=OUT_MOVER)
    else:
        survey = survey.only(~left)
    if procedure == "A":
        return survey
    came = field.record(interview(area, field.census, origins, recorder.scenario, random).person, "SM")
    homes = random.permutation(vacated)[np.searchsorted(origins, came.households["_dwelling"])]
    if procedure != "unmarked":
        origin = came.persons["household_id"].map(came.households.set_index("household_id")["postcode"])
        came = Forms(came.households, came.persons.assign(residence_status=IN_MOVER, alternative_postcode=origin))
    households = came.households.assign(
        postcode=pd.array(recorder.place("postcode", area.dwellings.postcode[homes]), dtype=TEXT),
        address=pd.array(recorder.addresses(homes, recorder.carelessness(random), random), dtype=TEXT),
        _far=happens(_FAR_SHARE, len(homes), random),
    )
    return survey.plus(Forms(households, came.persons))


def _second_interviews(field: Field, survey: Forms) -> Forms:
    stayed = survey.households["household_id"].str.startswith("SH").to_numpy()
    if "residence_status" in survey.persons:
        moved = survey.persons.loc[survey.persons["residence_status"].notna(), "household_id"]
        stayed = stayed & ~survey.households["household_id"].isin(moved).to_numpy()
    return survey.plus(field.record_again(survey, field.some(survey, "second_interview_rate") & stayed, "ST"))


def _babies(field: Field, survey: Forms) -> Forms:
    """The survey lists the babies born since census day, at the rate of the year before."""
    persons, random, scenario = survey.persons, field.random("babies"), field.recorder.scenario
    infants, weeks = persons[persons["age"].eq(0).fillna(False)], scenario.weeks_to_survey
    mothers = persons[persons["sex"].eq("F") & persons["age"].between(20, 39).fillna(False)]
    mothers = mothers[happens(len(infants) * weeks / _WEEKS / max(len(mothers), 1), len(mothers), random)]
    if mothers.empty:
        return survey
    born = pd.Timestamp(scenario.census_date) + pd.to_timedelta(random.integers(1, 7 * weeks + 1, len(mothers)), "D")
    babies = infants.iloc[random.integers(len(infants), size=len(mothers))].assign(
        **{name: mothers[name].array for name in ("household_id", "last_name", "ethnicity")},
        person_id=(mothers["person_id"] + "B").array,
        date_of_birth=pd.array(born.strftime("%Y-%m-%d"), dtype=TEXT),
        _person=NOBODY,
    )
    if "residence_status" in babies:
        babies = babies.assign(residence_status=BORN_AFTER, alternative_postcode=pd.Series(dtype=TEXT))
    return survey.plus(Forms(survey.households[:0], babies))


def _visitors(field: Field, survey: Forms) -> Forms:
    """Some households have a visitor, who lives elsewhere in the authority and is marked."""
    hosts, outside = survey.households.loc[field.some(survey, "visitor_rate"), "household_id"], _outside(field)
    homes = np.sort(outside[::-1][: min(len(hosts), len(outside) // 2)])
    guests = field.record(np.searchsorted(field.recorder.area.people.dwelling, homes), "SV").persons
    guests = guests.assign(household_id=hosts.array[: len(guests)], residence_status=VISITOR, relationship="unrelated")
    return survey.plus(Forms(survey.households[:0], guests))


def _fabricated(field: Field, survey: Forms) -> Forms:
    """Interviewers make up the people at some addresses."""
    homes = field.some(survey, "fabricated_share")
    made_up = of_nobody(survey, survey.members(homes), survey, field.random("fabricated names"))
    return Forms(
        made_up.households.assign(_dwelling=made_up.households["_dwelling"].mask(homes, NOBODY)), made_up.persons
    )
