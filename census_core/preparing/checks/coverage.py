"""What can be seen only when all the tables are written: gaps in the census and the survey, and misread dates."""

from collections.abc import Mapping

import pandas as pd
import pyarrow.parquet as pq

from census_core.filling.answers import UNITS
from census_core.filling.study import not_asked_classes
from census_core.frames import TEXT, positions, write_json
from census_core.not_asked import in_words
from census_core.reading.findings import Rule, Tally
from census_core.reading.sources import Source
from census_core.reading.values.births import AGE_DISAGREES
from census_core.reading.values.profile import Profile
from census_core.settings import Settings
from census_core.tables import NOT_ASKED_FILE, SavedTables

NO_CENSUS = Rule("areas of local_authority with no census household", "They stay in the results.")
NO_SAMPLE = Rule("areas of local_authority with no sampled postcode", "They are estimated from other areas.")
NO_ANSWER = Rule("postcodes where nobody answered the survey", "They stay in the sample, with a survey count of 0.")
NO_SURVEY = Rule("tables of the survey missing", "Without them only design, and impute to your own controls, can run.")
_FEWEST_TO_JUDGE = 20


def count_gaps(tables: SavedTables, tally: Tally) -> None:
    """Count the authorities and sampled postcodes that hold nothing."""
    codes = pd.Series(tables.authorities, dtype=TEXT)
    empty = [pq.read_metadata(path).num_rows == 0 for path in tables.files("census_households")]
    tally.count_ids("geography", NO_CENSUS, codes[empty])
    if not tables.has("ccs_sample"):
        tally.count("ccs_sample", NO_SURVEY, 3)
        return
    sample = tables.read("ccs_sample", columns=["postcode", "local_authority"])
    answered = tables.read("ccs_persons", columns=["postcode"])["postcode"]
    tally.count_ids("ccs_sample", NO_ANSWER, sample["postcode"][positions(sample["postcode"], answered) < 0])
    tally.count_ids("geography", NO_SAMPLE, codes[positions(codes, sample["local_authority"]) < 0])


def note_not_asked(tables: SavedTables, settings: Settings, tally: Tally) -> None:
    """Store who was not asked each question, for every later stage, and say what was found."""
    write_json(tables.not_asked, tables.folder / NOT_ASKED_FILE)
    for unit in UNITS:
        for name, classes in not_asked_classes(tables, settings, unit).items():
            treatment = f"Taken as not asked where {in_words(classes)}, and never filled. See imputation.not_asked."
            tally.count(f"census_{unit}s", Rule(f"columns blank by design ({name})", treatment), 1)


def check_ages_agree(sources: Mapping[str, Source], profiles: Mapping[str, Profile], tally: Tally) -> None:
    """If most ages contradict the birth dates, one of the two has been misread, or census day is wrong."""
    for found in tally.findings():
        if found.rule == AGE_DISAGREES and found.table in sources:
            filled, request = profiles[found.table].filled, sources[found.table].request
            both = min(filled["age"], max(filled["date_of_birth"], filled["dob_year"]))
            if found.count > max(both / 2, _FEWEST_TO_JUDGE):
                cause = f"{found.count:,} ages do not fit the birth dates on {request.census_date}"
                ignore = request.advice("columns.age", "")
                fix = f"check census_date and the form of the dates or, to ignore the ages, {ignore}"
                tally.refuse(request.message(cause, fix))
