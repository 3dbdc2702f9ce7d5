"""What goes wrong with a census's returns."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.scope import DUPLICATE, FICTITIOUS, IMPUTED, LATE, WRONG_PLACE
from onenumber.simulation.conditions.field import Field, merge_households, split_households
from onenumber.simulation.population.people import ETHNICITIES
from onenumber.simulation.records.forms import NOBODY, Forms

_IDENTITY = ["first_name", "middle_name", "last_name", "date_of_birth"]
_TRAITS = ["age", "sex", "ethnicity", "activity", "marital_status"]
_POSTCODES_AWAY = 12


def census_in_the_field(field: Field, census: Forms, survey: Forms) -> Forms:
    """The census's forms under the scenario's conditions. `survey` says whom the interviewers prompted to reply."""
    scenario = field.recorder.scenario
    if scenario.late_return_rate or scenario.imputed_return_rate:
        census = Forms(census.households, census.persons.assign(return_type=pd.Series(dtype=TEXT)))
    steps = {
        "imputed_return_rate": _imputed,
        "second_return_rate": _second_returns,
        "misplaced_rate": _misplaced,
        "fictitious_rate": _fictitious,
        "census_merge_rate": lambda field, forms: merge_households(field, forms, "census_merge_rate"),
        "census_split_rate": lambda field, forms: split_households(field, forms, "census_split_rate"),
        "late_return_rate": lambda field, forms: _late(field, forms, survey),
        "misclassified_share": _misclassified,
    }
    for name, step in steps.items():
        census = step(field, census) if field.rate(name) else census
    return census


def _imputed(field: Field, census: Forms) -> Forms:
    """The office makes up some households: the right size, no names, and the answers of like persons."""
    rows = census.members(field.some(census, "imputed_return_rate"))
    donors = _like_persons(census.persons[rows], field.random("imputed answers"))
    answers = {name: donors[name].array for name in _TRAITS}
    return census.with_persons(
        rows, **dict.fromkeys(_IDENTITY), **answers, return_type=IMPUTED, _person=NOBODY, _reason=None, _far=False
    )


def _like_persons(persons: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """The persons, shuffled among those with the same relationship."""
    group = pd.factorize(persons["relationship"])[0]
    rows = np.empty(len(group), dtype=int)
    rows[np.argsort(group, kind="stable")] = np.lexsort((random.random(len(group)), group))
    return persons.iloc[rows]


def _second_returns(field: Field, census: Forms) -> Forms:
    return census.plus(field.record_again(census, field.some(census, "second_return_rate"), "CT", DUPLICATE))


def _misplaced(field: Field, census: Forms) -> Forms:
    """Some households get a postcode of another output area, close by."""
    homes, area = field.some(census, "misplaced_rate"), field.recorder.area
    own, count = area.dwellings.postcode[census.households.loc[homes, "_dwelling"]], len(area.postcodes.htc)
    households = census.households.copy()
    households.loc[homes, "postcode"] = field.recorder.place("postcode", (own + _POSTCODES_AWAY) % count).to_pylist()
    return Forms(households, census.persons).with_persons(census.members(homes) & census.at_home, _reason=WRONG_PLACE)


def _fictitious(field: Field, census: Forms) -> Forms:
    """Enumerators invent households that resemble real ones."""
    invented = field.record_again(census, field.some(census, "fictitious_rate"), "CF", FICTITIOUS)
    invented = of_nobody(invented, np.ones(len(invented.persons), dtype=bool), census, field.random("invented names"))
    return census.plus(
        Forms(invented.households.assign(_dwelling=NOBODY, address=pd.Series(dtype=TEXT)), invented.persons)
    )


def of_nobody(forms: Forms, rows: np.ndarray, lenders: Forms, random: np.random.Generator) -> Forms:
    """Give these persons names that are drawn one by one from the lenders', and a birthday in another month."""
    names = {
        name: lenders.persons[name].array.take(random.integers(len(lenders.persons), size=rows.sum()))
        for name in _IDENTITY
    }
    born = forms.persons.loc[rows, "date_of_birth"].str[:4] + pd.Series(names.pop("date_of_birth")).str[4:].array
    return forms.with_persons(rows, **names, date_of_birth=born.array, _person=NOBODY)


def _late(field: Field, census: Forms, survey: Forms) -> Forms:
    """Some of the missed households that the survey visited then send in a form."""
    missed = ~np.isin(survey.households["_dwelling"], census.households["_dwelling"])
    late = field.record_again(survey, field.some(survey, "late_return_rate") & missed, "CL")
    return census.plus(Forms(late.households, late.persons.assign(return_type=LATE)))


def _misclassified(field: Field, census: Forms) -> Forms:
    """Some households' members of the second ethnic group are recorded under the first."""
    rows = (
        census.members(field.some(census, "misclassified_share"))
        & census.persons["ethnicity"].eq(ETHNICITIES[1]).to_numpy()
    )
    return census.with_persons(rows, ethnicity=ETHNICITIES[0])
