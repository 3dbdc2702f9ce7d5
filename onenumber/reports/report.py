"""report.html: the one number, what needs attention, and the evidence. It holds totals only, and no personal data."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from census_core.pages.blocks import Block, Facts, Headline, PageSection, Tiles, code, digest, page_link
from census_core.pages.formats import count, day, moment, percent, plural, ratio, span
from census_core.pages.writing import write_page
from census_core.settings import Settings
from census_core.tables import StudyTables
from onenumber.attention.listing import list_findings, write_quality
from onenumber.reports.history import RunHistory, history_of
from onenumber.reports.sections import (
    attention,
    authorities,
    changes,
    components,
    content_error,
    coverage,
    estimation,
    imputation,
    linkage,
    provenance,
    quality,
    register,
    scoring,
)
from onenumber.reports.sections.small_areas import SmallAreas
from onenumber.reports.sources import ReportSources

_OWN_CONTROLS = "persons, imputed to control totals that were supplied"


def write_report(
    study_folder: Path, tables: StudyTables, settings: Settings, path: Path, note: Callable[[str], None] | None = None
) -> None:
    """Write the report on whatever stages have run and, beside it in `quality/`, the tables of quality assurance.

    It says what has changed since the report that stands in the study's results.

    Args:
        study_folder: The study, whose `results/` and `boundaries.geojson` are read.
        tables: Its prepared tables.
        settings: The settings that the results were made with.
        path: Where to write the page.
        note: Is given the reason, if the maps cannot be drawn.

    Returns:
        Nothing.

    Source:
        docs/report.md.

    Example:
        >>> write_report(Path("my-study"), tables, settings, Path("copy/report.html"))
        >>> Path("copy/quality/attention.parquet").exists()
        True
    """
    sources = ReportSources(study_folder, tables, settings)
    history, small_areas = history_of(sources), SmallAreas(sources)
    if note and small_areas.problem:
        note(f"The report has no maps. {small_areas.problem}")
    sections = [
        PageSection("changes", "What changed since the last run", changes.blocks(sources, history), "Changes"),
        PageSection("steps", "From the count to the estimate", estimation.step_blocks(sources), "Steps"),
        PageSection("coverage", "Who was missed", coverage.blocks(sources), "Who"),
        PageSection("areas", "Where they were missed: small areas", small_areas.blocks(), "Where"),
        PageSection("register", "Counted from the register", register.blocks(sources), "Register"),
        PageSection("components", "Components of coverage", components.blocks(sources), "Components"),
        PageSection("content", "Content error: answers that differ", content_error.blocks(sources), "Answers"),
        PageSection("quality", "Checks against other sources", quality.blocks(sources), "Checks"),
        PageSection("linkage", "Linking the survey to the census", linkage.blocks(sources), "Linkage"),
        PageSection("methods", "Methods and assumptions", estimation.method_blocks(sources), "Methods"),
        PageSection("imputation", "Adding the missed to the database", imputation.blocks(sources), "Imputation"),
        PageSection("authorities", "Authorities", authorities.blocks(sources, small_areas)),
        PageSection("truth", "Against the truth", scoring.blocks(sources), "Truth"),
        PageSection("inputs", "Untidy data", provenance.input_blocks(sources), "Inputs"),
        PageSection("reproducing", "Reproducing these figures", provenance.blocks(sources), "Settings"),
    ]
    findings, shown = list_findings(sources), {section.anchor for section in sections if section.blocks}
    sections.insert(0, PageSection("attention", "What needs attention", attention.blocks(findings, shown), "Attention"))
    title = f"{study_folder.resolve().name}: the population, adjusted for those the census missed"
    subtitle = f"Census day {day(settings.census_date)} · {plural(len(tables.authorities), 'authority', 'authorities')}"
    opening = [*_opening(sources), _identity(sources, history)]
    write_page(path, title, subtitle, opening, sections, history.model_dump(mode="json"))
    write_quality(sources, findings, path.parent / "quality")


def _opening(sources: ReportSources) -> list[Block]:
    if not sources.has_population:
        return [Headline("The one number", "Not yet estimated", code("onenumber estimate", "Run {}."))]
    number, counted = sources.one_numbers.sum(), sources.population["counted"].sum()
    counted_households, households = sources.households
    figures = [
        ("Counted by the census", count(counted), "persons"),
        *authorities.added_tiles(sources, number - counted, sources.population["register"].sum()),
        ("Census coverage", percent(ratio(counted, number)), "of the one number"),
        ("Households", count(households), f"{count(counted_households)} counted"),
    ]
    return [Headline("The one number", count(number), _standing(sources, number)), Tiles(figures)]


def _identity(sources: ReportSources, history: RunHistory) -> Facts:
    """Which results these are."""
    lines = {"Results of": moment(history.current.reported), "Since the last run": changes.in_a_line(history)}
    if sources.audit is not None:
        verdict = "Passed" if sources.audit["passed"] else "Failed"
        lines["Audit"] = page_link(f"{verdict}. Open the audit of the database.", "audit.html")
    return Facts(lines | {"Fingerprint": digest(history.current.fingerprint)})


def _standing(sources: ReportSources, number: int) -> str:
    """What the one number rests on, and how sure it is."""
    if not sources.has("estimation"):
        return _OWN_CONTROLS
    nation = sources.national("person")
    margin = percent(ratio(nation["upper"] - nation["lower"], 2 * nation["estimate"]), 2)
    interval = f"a 95% interval of {span(nation['lower'], nation['upper'])} (±{margin})"
    interval = "no interval" if pd.isna(nation["se"]) else interval
    if sources.has_own_controls:
        return f"{_OWN_CONTROLS}. The survey estimates {count(nation['estimate'])}, with {interval}."
    if abs(number - nation["estimate"]) > 1:
        return f"persons. The estimate behind it is {count(nation['estimate'])}, with {interval}."
    return f"persons, with {interval}"
