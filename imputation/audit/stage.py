"""The audit of a study: each authority, then the donors that they lent, then the checks that span the nation."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.dataset as ds

from census_core.frames import TEXT, write_parquet
from census_core.margins import Margin
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from imputation.audit import figures, files, verdict
from imputation.audit.breaches import Breach, breaches
from imputation.audit.checks import records
from imputation.audit.checks.controls import check_as_given, check_controls, margins_of, national_counts, read_controls
from imputation.audit.checks.donors import PlacedCopies
from imputation.audit.checks.plausibility import check_plausibility
from imputation.audit.checks.reading import check_reading
from imputation.audit.result import Audit
from imputation.audit.tasks import AreaFindings, DonorFindings, Job, audit_area, audit_lender
from imputation.audit.terms import LIMITS, UNITS, read_terms


def audit_study(
    tables: StudyTables,
    imputation_folder: Path,
    settings: Settings,
    runner: Runner,
    hashes: pd.DataFrame,
    *,
    changed_since: Sequence[str] | None = None,
    not_donors: Path | None = None,
    controls: pd.DataFrame | None = None,
) -> Audit:
    """Recount an adjusted database against its census, its controls and its limits.

    Args:
        tables: The study's prepared tables.
        imputation_folder: The folder in which the database is written.
        settings: The settings that it was made with. It is held to their limits and rules.
        runner: Runs the area tasks.
        hashes: Each file, with its recorded and its actual hash.
        changed_since: What the database was made from that has changed since, if that is known.
        not_donors: The estimation's list of the records that may never be donors.
        controls: The controls that were given, as `imputation.stage.read_controls` reads them. Without them,
            those that are stored with the database are taken on trust.

    Returns:
        The audit.

    Source:
        General Register Office for Scotland (2007), paragraphs 39 and 44; docs/guides/auditors.md.

    Example:
        >>> no_hashes = pd.DataFrame(columns=["file", "recorded", "actual"])
        >>> audit_study(tables, Path("my-study/results/imputation"), settings, Runner(), no_hashes).passed
        True
    """
    folder = imputation_folder.absolute()
    terms, found = read_terms(tables, folder, settings)
    given, (controls, faults) = controls, read_controls(folder)
    found += [] if given is None else check_as_given(controls, given)
    job = Job(tables, terms, folder, runner.scratch, folder, not_donors if not_donors and not_donors.exists() else None)
    repeated = {getattr(kind, "same_as", None) for kind in terms.structure.columns.values()}
    geography = tables.read(
        "geography", columns=[it for it in tables.columns("geography") if it in {*terms.places, *repeated}]
    )
    for authority, postcodes in geography.groupby("local_authority"):
        write_parquet(postcodes, job.scratch / "geography" / tables.part(authority))
    found += faults + records.split_donor_usage(
        folder, job.scratch / "donor_usage", tables.authorities, terms.format_version > 2
    )
    found += check_reading(tables, geography, terms) if terms.format_version > 2 else []

    job, areas, faults = _audit_areas(job, margins_of(controls), runner)
    donors, unclaimed = _audit_loans(job, areas, runner)
    found += faults + unclaimed + [breach for area in areas for breach in area.breaches]
    found += [breach for lender in donors for breach in lender.breaches]

    parts = {name: pd.concat([area.tables[name] for area in areas], ignore_index=True) for name in areas[0].tables}
    controls, faults = check_controls(controls, national_counts([area.counts for area in areas]), terms)
    authorities = _authority_table(tables.authorities, areas)
    enlarged, unlike = check_plausibility(parts["enlarged_households"])
    changed = hashes["file"][hashes["recorded"] != hashes["actual"]]
    found += faults + records.check_areas(folder, authorities) + (unlike if terms.format_version > 1 else [])
    found += _repeated_ids(job) + breaches("hashes", "file", "is not as the manifest recorded it", changed)
    found += breaches("current", "", "has changed since the database was made", list(changed_since or ()))

    output_areas = figures.with_rates(parts["output_areas"], parts["output_areas"]["htc"], reach=3)
    for level, table in (("local_authority", authorities), ("output_area", output_areas)):
        table["controlled_at"] = table[level].map(figures.controlled_levels(controls, geography, level)).astype(TEXT)
    skipped = verdict.reasons_not_checked(tables, terms, controls, enlarged, len(hashes) > 0, changed_since is not None)
    if given is None:
        skipped["terms"] = "The controls that were given are not at hand, so only the limits and rules were compared."
    return Audit(
        limits={name: getattr(terms.rules, name) for name in LIMITS},
        **verdict.verdict_tables(found, skipped, terms.has_register),
        controls=controls,
        **_donor_tables(donors),
        authorities=authorities,
        output_areas=output_areas,
        populations=national_counts([parts["populations"]]).drop(columns=["level", "area"]),
        hashes=hashes,
        filled_values=parts["filled_values"].groupby(["unit", "column", "change", "value"], as_index=False).sum(),
        non_donors=parts["non_donors"],
        enlarged_households=enlarged,
        columns=verdict.column_table(terms),
        sample=parts["sample"].nsmallest(figures.SAMPLED, "lot").drop(columns="lot").reset_index(drop=True),
        fingerprint=_fingerprint(folder, terms.format_version),
    )


def _fingerprint(folder: Path, version: int) -> str:
    """The SHA-256 of the lines `HASH  NAME` of the database's files, as sha256sum would list them.

    Those of the filled values, and the summary with its limits, are among them from format 3.
    """
    lines, newer = [], ["filled_values.parquet", "summary.json"] * (version > 2)
    for name in sorted(["controls_used.parquet", "households.parquet", "persons.parquet", *newer]):
        for path in files.data_files(folder / name):
            with path.open("rb") as file:
                lines.append(
                    f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.relative_to(folder).as_posix()}\n"
                )
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _audit_areas(
    job: Job, margins: dict[Margin, list[str]], runner: Runner
) -> tuple[Job, list[AreaFindings], list[Breach]]:
    """The first pass. If records are not where they were written, it is made on a copy that puts them back."""
    authorities = job.tables.authorities
    found = files.layout_breaches(job.database, job.tables)
    if not found:
        areas = runner.map("Auditing", audit_area, authorities, job, margins)
        if not any(area.has_strays for area in areas):
            return job, areas, []
    regrouped = replace(job, database=job.scratch / "database")
    found += files.regroup(job.database, regrouped.database, job.tables, job.terms)
    return regrouped, runner.map("Auditing the regrouped records", audit_area, authorities, regrouped, margins), found


def _audit_loans(job: Job, areas: list[AreaFindings], runner: Runner) -> tuple[list[DonorFindings], list[Breach]]:
    """The findings on each authority's donors, once copies made elsewhere are counted in, and the unclaimed copies."""
    borrowed = {unit: PlacedCopies.joined([area.borrowed[unit] for area in areas]) for unit in UNITS}
    if not any(len(copies.records) for copies in borrowed.values()):
        return [area.donors for area in areas], []
    loans = runner.map("Auditing borrowed donors", audit_lender, job.tables.authorities, job, borrowed)
    found = []
    for unit, copies in borrowed.items():
        lent = [row for loan in loans if loan for row in loan[0][unit]]
        found += breaches(
            "donors", unit, "has no donor among the counted records", copies.records[f"{unit}_id"].drop(lent)
        )
    return [loan[1] if loan else area.donors for loan, area in zip(loans, areas, strict=True)], found


def _repeated_ids(job: Job) -> list[Breach]:
    """Census ids are unique already, so only the other records' ids need be held while the nation's are scanned."""
    found = []
    with duckdb.connect(config={"threads": 1, "temp_directory": str(job.scratch / "spill")}) as database:
        for unit in UNITS:
            # Arrow opens the files, since DuckDB would read a folder such as `Census [2021]` as a pattern.
            database.register("ids", ds.dataset([str(job.ids(unit, code)) for code in job.tables.authorities]))
            try:
                repeated = database.execute(
                    "SELECT id FROM ids WHERE id IN (SELECT id FROM ids WHERE is_new) GROUP BY id HAVING count(*) > 1"
                ).df()
            except duckdb.IOException as fault:
                raise OSError(str(fault)) from fault
            found += breaches("ids", unit, "is the id of more than one record", repeated["id"])
    return found


def _authority_table(codes: list[str], areas: list[AreaFindings]) -> pd.DataFrame:
    table = pd.DataFrame([{"local_authority": code, **area.totals} for code, area in zip(codes, areas, strict=True)])
    table["imputed_persons"] = table["persons_in_imputed_households"] + table["persons_in_counted_households"]
    return figures.with_rates(table.astype({"local_authority": TEXT}), pd.Series(0, index=table.index), reach=1.5)


def _donor_tables(donors: list[DonorFindings]) -> dict[str, pd.DataFrame]:
    use = pd.concat([lender.donor_use for lender in donors])
    heaviest = figures.most_used(pd.concat([lender.heaviest for lender in donors], ignore_index=True))
    pools = pd.concat([lender.pools for lender in donors]).rename(columns={"size": "copies"})
    return {
        "donor_use": use.groupby(["unit", "uses"], as_index=False).sum(),
        "heaviest_donors": figures.named_pools(heaviest),
        "pools": figures.named_pools(pools.groupby(["local_authority", "unit", "pool"], as_index=False).sum()),
    }
