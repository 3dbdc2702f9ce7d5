"""The audit of a study: each authority, then the donors that they lent, then the checks that span the nation."""

from dataclasses import fields, replace
from pathlib import Path

import duckdb
import pandas as pd

from census_core.frames import TEXT, write_parquet
from census_core.margins import Margin
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from imputation.audit import figures, files
from imputation.audit.breaches import CHECKS, Breach, breaches
from imputation.audit.checks import records
from imputation.audit.checks.controls import check_controls, margins_of, national_counts, read_controls
from imputation.audit.checks.donors import Copies
from imputation.audit.result import Audit
from imputation.audit.tasks import AreaFindings, DonorFindings, Job, audit_area, audit_lender
from imputation.audit.terms import LIMITS, UNITS, read_terms

_PLACES = ("postcode", "output_area", "local_authority", "estimation_area", "region", "htc")


def audit_study(
    tables: StudyTables, imputation_folder: Path, settings: Settings, runner: Runner, hashes: pd.DataFrame
) -> Audit:
    """Recount the written database against the census. `hashes` has each file's recorded and actual hash."""
    folder = imputation_folder.absolute()
    terms, found = read_terms(tables, folder, settings)
    controls, faults = read_controls(folder)
    job = Job(tables, terms, folder, runner.scratch)
    places = [column for column in tables.columns("geography") if column in _PLACES]
    for authority, postcodes in tables.read("geography", columns=places).groupby("local_authority"):
        write_parquet(postcodes, job.scratch / "geography" / tables.part(authority))
    found += faults + records.split_donor_usage(folder, job.scratch / "donor_usage", tables.authorities)

    profile = figures.profile_margins(terms)
    job, areas, faults = _audit_areas(job, sorted(margins_of(controls) | profile), runner)
    donors, unclaimed = _audit_loans(job, areas, runner)
    found += faults + unclaimed + [breach for area in areas for breach in area.breaches]
    found += [breach for lender in donors for breach in lender.breaches]

    counts = national_counts([area.counts for area in areas])
    controls, faults = check_controls(controls, counts)
    authorities = _authority_table(tables.authorities, areas)
    changed = hashes["file"][hashes["recorded"] != hashes["actual"]]
    found += faults + records.check_areas(folder, authorities)
    found += _repeated_ids(job) + breaches("hashes", "file", "is not as the manifest recorded it", changed)

    output_areas = pd.concat([area.output_areas for area in areas], ignore_index=True)
    return Audit(
        limits={name: getattr(terms.rules, name) for name in LIMITS},
        **_verdict_tables(found),
        controls=controls,
        **_donor_tables(donors),
        authorities=authorities,
        output_areas=figures.with_rates(output_areas, output_areas["htc"], reach=3),
        populations=counts.merge(pd.DataFrame(map(vars, profile), dtype=TEXT)).drop(columns=["level", "area"]),
        hashes=hashes,
    )


def _audit_areas(job: Job, margins: list[Margin], runner: Runner) -> tuple[Job, list[AreaFindings], list[Breach]]:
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
    borrowed = {unit: Copies.joined([area.borrowed[unit] for area in areas]) for unit in UNITS}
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
            lists = [str(job.ids(unit, code)) for code in job.tables.authorities]
            repeated = database.execute(
                "SELECT id FROM read_parquet($lists) WHERE id IN (SELECT id FROM read_parquet($lists) WHERE is_new) "
                "GROUP BY id HAVING count(*) > 1",
                {"lists": lists},
            ).df()
            found += breaches("ids", unit, "is the id of more than one record", repeated["id"])
    return found


def _authority_table(codes: list[str], areas: list[AreaFindings]) -> pd.DataFrame:
    table = pd.DataFrame([{"local_authority": code, **area.totals} for code, area in zip(codes, areas, strict=True)])
    table["imputed_persons"] = table["persons_in_imputed_households"] + table["persons_in_counted_households"]
    return figures.with_rates(table.astype({"local_authority": TEXT}), pd.Series(0, index=table.index), reach=1.5)


def _verdict_tables(found: list[Breach]) -> dict[str, pd.DataFrame]:
    order = list(CHECKS)
    rows = [vars(breach) for breach in sorted(found, key=lambda breach: order.index(breach.check))]
    table = pd.DataFrame(rows, columns=[field.name for field in fields(Breach)], dtype=TEXT).astype({"count": "int64"})
    totals = table.groupby("check")["count"].sum().reindex(order, fill_value=0).to_numpy()
    return {"checks": pd.DataFrame({"check": order, "rule": CHECKS.values(), "breaches": totals}), "breaches": table}


def _donor_tables(donors: list[DonorFindings]) -> dict[str, pd.DataFrame]:
    use = pd.concat([lender.donor_use for lender in donors])
    heaviest = figures.most_used(pd.concat([lender.heaviest for lender in donors], ignore_index=True))
    pools = pd.concat([lender.pools for lender in donors]).rename(columns={"size": "copies"})
    return {
        "donor_use": use.groupby(["unit", "uses"], as_index=False).sum(),
        "heaviest_donors": figures.named_pools(heaviest),
        "pools": figures.named_pools(pools.groupby(["local_authority", "unit", "pool"], as_index=False).sum()),
    }
