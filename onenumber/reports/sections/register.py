"""What became of the register's records, and what the survey made of those that were added."""

import pandas as pd

from census_core.frames import read_json
from census_core.pages.blocks import Block, Table
from census_core.pages.formats import count, each, percent, plural
from census_core.tables import REGISTER_FILE
from onenumber.reports.sources import ReportSources


def blocks(sources: ReportSources) -> list[Block]:
    """The section, if the register was used to add to the census."""
    if not sources.tables.has_register_records:
        return []
    areas = read_json(sources.path("prepared") / REGISTER_FILE)["authorities"].values()
    outcomes = pd.DataFrame([area["outcomes"] for area in areas]).sum().sort_values(ascending=False, kind="stable")
    text = (
        "The register's persons were added at dwellings that sent no return and are not known to be empty, unless the "
        "census may have them somewhere else. They are never donors."
    )
    if sources.has("estimation"):
        checked = sources.summary("estimation")["register"]["checked"]
        text += (
            f" The survey interviewed at the dwellings of {plural(checked, 'person')} who were added. That shows how "
            "many of the records are wrong, which the components of coverage give."
        )
    columns = {
        "Outcome": outcomes.index.str.capitalize(),
        "Records": each(count, outcomes),
        "Share": each(percent, outcomes / outcomes.sum()),
    }
    return [text, Table("The register's records", columns, "prepared/register_status.parquet has each one's outcome.")]
