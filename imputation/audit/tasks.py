"""The audit's area tasks: each authority by itself, and then again if it lent donors to another."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from census_core.frames import positions, read_parquet, replacing
from census_core.margins import Margin
from census_core.tables import DUMMY_ID, REGISTER_ID, StudyTables
from imputation.audit import figures
from imputation.audit.area import AuditedArea
from imputation.audit.breaches import Breach
from imputation.audit.checks import counted, donors, filling, placement
from imputation.audit.checks.controls import recount
from imputation.audit.checks.donors import PlacedCopies
from imputation.audit.checks.edits import check_edit_rules, edit_faults
from imputation.audit.checks.kept_true import check_kept_true
from imputation.audit.checks.plausibility import compare_with_heads
from imputation.audit.checks.records import check_donor_usage, check_fills_listed
from imputation.audit.checks.register import as_published, check_register_records
from imputation.audit.files import read_as
from imputation.audit.terms import UNITS, Terms


@dataclass(frozen=True)
class Job:
    """What the tasks share. `scratch` holds the geography and donor usage by authority, and takes the lists of ids."""

    tables: StudyTables
    terms: Terms
    database: Path
    scratch: Path
    imputation_folder: Path
    not_donors: Path | None

    def ids(self, unit: str, authority: str) -> Path:
        """The list of an authority's ids."""
        return self.scratch / f"{unit}_ids" / self.tables.part(authority)

    def open(self, authority: str) -> tuple[AuditedArea, list[Breach]]:
        """An authority's part of the database, and what was wrong with its files."""
        frames, found = {}, []
        for unit in UNITS:
            name = f"{unit}s.parquet/{self.tables.part(authority)}"
            frames[unit], faults = read_as(self.database / name, self.terms.schemas[unit], name, exact=True)
            found += faults
        geography = self.place_codes(authority)
        places = geography[geography.columns.intersection(self.terms.places)]
        return AuditedArea(authority, frames["household"], frames["person"], places, self.terms), found

    def listed(self, authority: str) -> pd.DataFrame | None:
        """The authority's records that the estimation lists as no donors, if there is such a list."""
        if self.not_donors is None:
            return None
        return pd.read_parquet(self.not_donors, filters=[("local_authority", "==", authority)], partitioning=None)

    def place_codes(self, authority: str) -> pd.DataFrame:
        """An authority's rows of the geography, with any further column that an area code of the census repeats."""
        return read_parquet(self.scratch / "geography" / self.tables.part(authority))


@dataclass(frozen=True)
class DonorFindings:
    """What was found about the copies of an authority's records."""

    breaches: list[Breach]
    donor_use: pd.DataFrame
    heaviest: pd.DataFrame
    pools: pd.DataFrame


@dataclass(frozen=True)
class AreaFindings:
    """What the first pass found. `borrowed` has, for each unit, the copies whose donor is not in the authority.

    `donors` knows only of the copies made at home, and is replaced if the authority turns out to have lent any.
    """

    breaches: list[Breach]
    has_strays: bool
    counts: pd.DataFrame
    totals: dict[str, int]
    tables: dict[str, pd.DataFrame]
    """The authority's rows of the audit's descriptive tables, by their names."""
    borrowed: dict[str, PlacedCopies]
    donors: DonorFindings


def audit_area(authority: str, job: Job, margins: dict[Margin, list[str]]) -> AreaFindings:
    """Check and recount everything that can be judged from an authority's own records."""
    area, found = job.open(authority)
    tables, borrowed, local = job.tables, {}, {}
    forms = placement.occupied_forms(tables.read("dummy_forms", authority) if tables.has("dummy_forms") else None)
    listed = job.listed(authority)
    failing, barred = edit_faults(area), donors.barred_households(area, listed)
    found += counted.check_structure(area) + check_edit_rules(area, failing) + placement.check_hosts(area)
    found += check_kept_true(area, job.place_codes(authority)) + filling.check_not_asked(area)
    for unit in UNITS if area.terms.format_version > 3 else ():
        if listed is not None and "duplicate_of" not in tables.input_columns(f"census_{unit}s"):
            found += donors.check_duplicate_of(area, unit, listed)
    if area.terms.traced:
        found += _audit_fills(area, job, _for_any_reason(area, barred))
    if area.terms.has_register:
        found += check_register_records(area, tables.read("admin_persons", authority))
    if tables.has("communal_counts"):
        found += placement.check_establishments(area, tables.read("communal_counts", authority))
    found += placement.check_postcode_caps(area, forms) + placement.check_dummy_forms(area, forms)
    for unit in UNITS:
        name, records = f"census_{unit}s", area.records(unit)
        census = tables.read(name, authority, [column for column in tables.columns(name) if column in records])
        if area.terms.has_register:
            census = as_published(
                census, tables.read(name, authority, [REGISTER_ID, *[DUMMY_ID] * (unit == "household")])
            )
        faults, is_new = counted.check_census(area, unit, census)
        _list_ids(area.ids(unit), is_new, job.ids(unit, authority))
        copies = donors.copies_in(area, unit)
        rows = area.counted_rows(unit, copies.records["donor_id"])
        borrowed[unit], local[unit] = copies[rows < 0], (copies[rows >= 0], rows[rows >= 0])
        found += faults + donors.check_withheld(area, unit, copies)
    return AreaFindings(
        _located(found, authority),
        bool((area.places < 0).any() or (area.homes < 0).any()),
        recount(area, margins),
        figures.authority_totals(area, forms),
        {
            "output_areas": figures.output_area_totals(area),
            "populations": recount(area, dict.fromkeys(sorted(figures.profile_margins(area.terms)))),
            "filled_values": figures.filled_values(area),
            "non_donors": figures.non_donors(area, failing, barred),
            "enlarged_households": compare_with_heads(area),
            "sample": figures.sampled_copies(area),
        },
        borrowed,
        _audit_donors(area, job, local, _for_any_reason(area, barred)),
    )


def _for_any_reason(area: AuditedArea, barred: dict[str, np.ndarray]) -> np.ndarray:
    return np.any([np.zeros(len(area.households), dtype=bool), *barred.values()], axis=0)


def _audit_fills(area: AuditedArea, job: Job, barred: np.ndarray) -> list[Breach]:
    tables, path = job.tables, job.imputation_folder / "filled_values.parquet" / job.tables.part(area.authority)
    fills, found = filling.read_fills(path, area.authority, area.terms)
    found += filling.check_donors(area, fills, tables, barred)
    if area.terms.format_version > 2:
        lenders = sorted({area.authority, *fills["donor_authority"].unique()} & set(tables.authorities))
        usage = pd.concat([read_parquet(job.scratch / "donor_usage" / tables.part(code)) for code in lenders])
        found += filling.check_rules_kept(area, fills, barred) + check_fills_listed(area, fills, usage)
    return found


def _list_ids(ids: pd.Series, is_new: np.ndarray, path: Path) -> None:
    with replacing(path) as draft:
        pq.write_table(pa.table({"id": pa.array(ids), "is_new": is_new}), draft, use_dictionary=False)


def audit_lender(
    authority: str, job: Job, borrowed: dict[str, PlacedCopies]
) -> tuple[dict[str, np.ndarray], DonorFindings] | None:
    """If the authority lent any of the borrowed copies: their rows, and the findings on all copies of its records."""
    listed = {unit: read_parquet(job.ids(unit, authority), ["id"])["id"] for unit in UNITS}
    if not any((positions(listed[unit], borrowed[unit].records["donor_id"]) >= 0).any() for unit in UNITS):
        return None
    area, _ = job.open(authority)
    lent, claimed = {}, {}
    for unit in UNITS:
        copies = PlacedCopies.joined([borrowed[unit], donors.copies_in(area, unit)])
        rows = area.counted_rows(unit, copies.records["donor_id"])
        lent[unit] = np.flatnonzero(rows[: len(borrowed[unit].records)] >= 0)
        claimed[unit] = copies[rows >= 0], rows[rows >= 0]
    barred = donors.barred_households(area, job.listed(authority))
    return lent, _audit_donors(area, job, claimed, _for_any_reason(area, barred))


def _audit_donors(
    area: AuditedArea, job: Job, claimed: dict[str, tuple[PlacedCopies, np.ndarray]], barred: np.ndarray
) -> DonorFindings:
    """Check copies against their donors, who are at the given rows of the area."""
    usage = read_parquet(job.scratch / "donor_usage" / job.tables.part(area.authority))
    found, uses = [], {}
    for unit, (copies, rows) in claimed.items():
        uses[unit] = donors.list_uses(area, unit, copies, rows)
        found += donors.check_copies(area, unit, copies, rows, barred) + donors.check_limits(area, unit, uses[unit])
        found += check_donor_usage(unit, usage, uses[unit])
    every_use = pd.concat(uses.values(), ignore_index=True)
    return DonorFindings(
        _located(found, area.authority),
        pd.concat([figures.donor_use(area, unit, uses[unit]) for unit in UNITS]),
        figures.heaviest_donors(area.authority, every_use),
        every_use.groupby(["local_authority", "unit", "pool"], as_index=False).size(),
    )


def _located(found: list[Breach], authority: str) -> list[Breach]:
    return [replace(breach, local_authority=authority) for breach in found]
