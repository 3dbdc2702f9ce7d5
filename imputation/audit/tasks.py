"""The audit's two passes over the authorities: first as the place where copies went, then as the home of donors."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import read_parquet, write_parquet
from census_core.margins import Margin
from census_core.tables import StudyTables
from imputation.audit import figures
from imputation.audit.area import Area, read_area
from imputation.audit.breaches import Breach
from imputation.audit.checks import counted, donors, placement
from imputation.audit.checks.controls import recount
from imputation.audit.checks.donors import Copies
from imputation.audit.checks.edits import check_edit_rules
from imputation.audit.checks.records import check_donor_usage
from imputation.audit.terms import UNITS, Terms


@dataclass(frozen=True)
class Job:
    """What the tasks share. `scratch` holds the geography and donor usage by authority, and takes the lists of ids."""

    tables: StudyTables
    terms: Terms
    database: Path
    scratch: Path

    def open(self, authority: str) -> tuple[Area, list[Breach]]:
        """An authority's part of the database."""
        part = self.tables.part(authority)
        return read_area(authority, part, self.database, read_parquet(self.scratch / "geography" / part), self.terms)


@dataclass(frozen=True)
class AreaFindings:
    """What the first pass found. `borrowed` has, for each unit, the copies whose donor is not in the authority."""

    breaches: list[Breach]
    has_strays: bool
    counts: pd.DataFrame
    totals: dict[str, int]
    output_areas: pd.DataFrame
    borrowed: dict[str, Copies]


@dataclass(frozen=True)
class DonorFindings:
    """What the second pass found. `lent` has, for each unit, the rows of the borrowed copies whose donor is here."""

    breaches: list[Breach]
    lent: dict[str, np.ndarray]
    donor_use: pd.DataFrame
    heaviest: pd.DataFrame
    pools: pd.DataFrame


def audit_area(authority: str, job: Job, margins: list[Margin]) -> AreaFindings:
    """Check and recount everything that can be judged from an authority's own records."""
    area, found = job.open(authority)
    tables, borrowed = job.tables, {}
    forms = placement.occupied_forms(tables.read("dummy_forms", authority) if tables.has("dummy_forms") else None)
    found += counted.check_structure(area) + check_edit_rules(area) + placement.check_hosts(area)
    found += placement.check_postcode_caps(area, forms) + placement.check_dummy_forms(area, forms)
    for unit in UNITS:
        name, records = f"census_{unit}s", area.records(unit)
        census = tables.read(name, authority, [column for column in tables.columns(name) if column in records])
        faults, is_new = counted.check_census(area, unit, census)
        ids = pd.DataFrame({"id": records[f"{unit}_id"], "is_new": is_new})
        write_parquet(ids, job.scratch / f"{unit}_ids" / tables.part(authority))
        copies = donors.copies_in(area, unit)
        borrowed[unit] = copies[donors.donor_rows(area, unit, copies) < 0]
        found += faults + donors.check_withheld(area, unit, copies)
    return AreaFindings(
        _located(found, authority),
        bool((area.places < 0).any() or (area.homes < 0).any()),
        recount(area, margins),
        figures.authority_totals(area, forms),
        figures.output_area_totals(area),
        borrowed,
    )


def audit_donors(authority: str, job: Job, borrowed: dict[str, Copies]) -> DonorFindings:
    """Check every copy of the authority's records, its own and those that other authorities borrowed."""
    area, _ = job.open(authority)
    usage = read_parquet(job.scratch / "donor_usage" / job.tables.part(authority))
    found, lent, uses = [], {}, {}
    for unit in UNITS:
        candidates = Copies.joined([borrowed[unit], donors.copies_in(area, unit)])
        rows = donors.donor_rows(area, unit, candidates)
        lent[unit] = np.flatnonzero(rows[: len(borrowed[unit].records)] >= 0)
        copies, rows = candidates[rows >= 0], rows[rows >= 0]
        uses[unit] = donors.list_uses(area, unit, copies, rows)
        found += donors.check_copies(area, unit, copies, rows) + donors.check_limits(area, unit, uses[unit])
        found += check_donor_usage(unit, usage, uses[unit])
    return DonorFindings(
        _located(found, authority),
        lent,
        pd.concat([figures.donor_use(area, unit, uses[unit]) for unit in UNITS]),
        pd.concat([figures.heaviest_donors(authority, uses[unit]) for unit in UNITS]),
        pd.concat(uses.values()).groupby(["local_authority", "unit", "pool"], as_index=False).size(),
    )


def _located(found: list[Breach], authority: str) -> list[Breach]:
    return [replace(breach, local_authority=authority) for breach in found]
