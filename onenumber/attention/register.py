"""Whether the register can bear the weight that `register.enumerate` puts on it."""

from collections.abc import Iterator

import pandas as pd

from census_core.errors import counted, examples
from census_core.frames import read_json
from census_core.margins import ALL
from census_core.tables import REGISTER_FILE
from estimation.results.components import FROM_REGISTER, WRONG_IN_REGISTER
from onenumber.attention.finding import Finding, Level, sole_area
from onenumber.attention.results import StudyResults

_MOST_UNCOVERED = 0.2
_MOST_WRONG: dict[Level, float] = {"serious": 0.25, "check": 0.1}
_LEAST_AT_STAKE = 0.001
"""Of the population. A doubt about fewer persons than this is only noted."""
_WITHOUT = "To do without the register, set `enumerate = false` under `[register]`."


def of_the_register(results: StudyResults) -> Iterator[Finding]:
    """Whether the register is of the whole country and of census year, and its signs of life could be read."""
    if not results.tables.has_register_records:
        return
    summary = read_json(results.path("prepared") / REGISTER_FILE)
    areas = pd.DataFrame(summary["authorities"]).T
    if len(lacking := areas[areas["uncovered"] > _MOST_UNCOVERED * areas["counted"]]):
        yield Finding(
            "serious",
            "register_partial",
            f"The register lacks much of {examples(lacking.index, 3)}",
            f"The census counted {counted(lacking['uncovered'].sum(), 'person')} there in output areas where the "
            "register holds fewer than half as many. Those whom both the census and the survey missed are then found "
            "in some places and not in others, so the areas' figures are not alike.",
            f"Supply the whole register. {_WITHOUT}",
            area=sole_area(lacking.index),
        )
    if areas["other_ages"].sum() > areas["persons"].sum() / 2:
        yield Finding(
            "serious",
            "register_of_another_year",
            "The register seems to be of another year",
            f"The ages of {counted(areas['other_ages'].sum(), 'person')} in it are two years or more from those that "
            "their birth dates give on census day. The birth dates are used, but the addresses may be out of date too.",
            'Supply the register as it stood on census day. If only its ages are wrong, set `columns.age = ""` under '
            "`[inputs.admin_persons]`.",
        )
    if summary["signs_of_life"] == "not read":
        yield Finding(
            "check",
            "signs_of_life_not_read",
            "The register's signs_of_life are not used",
            "The column's values are not yes and no, so persons were added whatever it says.",
            "Write yes or no in it, or map its codes in `inputs.admin_persons.codes`.",
        )


def of_the_estimate(results: StudyResults) -> Iterator[Finding]:
    """How many of the added records the survey shows to be wrong, and how many it could not test."""
    if not results.tables.has_register_records:
        return
    rows = results.components.query("variable == 'total' and level in ['nation', 'local_authority']")
    added, wrong = (rows[rows["component"] == name].set_index("area") for name in (FROM_REGISTER, WRONG_IN_REGISTER))
    yield _wrong(added["estimate"], wrong)
    untested = results.summary("estimation")["register"]["untested"]
    if untested >= 1:
        yield Finding(
            "serious" if untested > _LEAST_AT_STAKE * results.national("person")["estimate"] else "note",
            "register_untested",
            "Persons from the register may be at dwellings where nobody lives",
            "The survey can check a record only where it finds somebody at home. The sample has too few register "
            "records at dwellings that an enumerator saw to be occupied, so those who have left an empty dwelling "
            f"cannot be told from those who avoid both counts. Up to {counted(untested, 'person')} may be too many, "
            "and the interval does not allow for that.",
            f"Add `dummy_forms` that say which dwellings are occupied and which are empty. {_WITHOUT}",
            float(untested),
            topic="steps",
        )


def _wrong(added: pd.Series, wrong: pd.DataFrame) -> Finding:
    """An authority is named if its own share is clearly too high, and the nation's is not."""
    level: Level = "note"
    area, shares = ALL, wrong["rate"] - 2 * wrong["rate_se"].fillna(0) * (wrong.index != ALL)
    for candidate, most in _MOST_WRONG.items():
        if (shares > most).any():
            level, area = candidate, ALL if shares[ALL] > most else str(shares.idxmax())
            break
    errors, where = float(wrong["estimate"][area]), "" if area == ALL else f" in {area}"
    return Finding(
        level,
        "register_wrong",
        f"About {errors:,.0f} of the {counted(added[area], 'person')} from the register{where} are wrong",
        "They do not live where it says, as the survey's visits show, and the estimate leaves them out. They stay in "
        "the database, in place of people who were really missed.",
        ""
        if level == "note"
        else f"Check that the register is of census day, and give its `signs_of_life`. {_WITHOUT}",
        errors,
        area,
        "steps",
    )
