"""What a study's results say, read once and only as far as it is needed. Any stage may not have run."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow.parquet as pq

from census_core.frames import read_json, read_parquet, to_frame
from census_core.margins import ALL, NATION, TOTAL, control_margins
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from estimation.dependence.choosing import household_source
from estimation.quality import Quality, assess_quality
from estimation.quality.content_error import LinkedAnswers, content_error, linked_answers
from onenumber.attention.inputs.counts import AUTHORITY, COUNTS_FOLDER, InputCounts, count_inputs
from onenumber.pipeline.manifest import MANIFEST_FILE
from onenumber.pipeline.results import RESULTS_FOLDER

if TYPE_CHECKING:
    from linkage.review.progress import ReviewState


def with_totals(areas: pd.DataFrame) -> pd.DataFrame:
    """Areas with their `persons` and `households`: the counted, any from the register and the imputed."""
    for units in ("persons", "households"):
        added = areas.get(f"register_{units}", 0)
        areas = areas.assign(
            **{f"register_{units}": added, units: areas[f"counted_{units}"] + added + areas[f"imputed_{units}"]}
        )
    return areas


@dataclass(frozen=True)
class StudyResults:
    """A study's folder, its prepared tables and its settings. The `outdated` stages count as not run."""

    study: Path
    tables: StudyTables
    settings: Settings
    outdated: frozenset[str] = frozenset()

    def path(self, name: str) -> Path:
        """Where a result stands."""
        return self.study / RESULTS_FOLDER / name

    def has(self, stage: str) -> bool:
        """Whether a stage has run, and its results still stand."""
        return stage not in self.outdated and self.path(stage).is_dir()

    def table(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        """A table of the results, such as `estimation/steps`."""
        return read_parquet(self.path(f"{name}.parquet"), columns)

    def summary(self, stage: str) -> dict[str, Any]:
        """A stage's summary."""
        return read_json(self.path(f"{stage}/summary.json"))

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """The manifest, which is empty if the stages were called directly."""
        return read_json(self.path(MANIFEST_FILE)) if self.path(MANIFEST_FILE).exists() else {}

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The estimates for authorities and above."""
        wanted = [("level", "not in", ["output_area", "postcode"])]
        return to_frame(pq.read_table(self.path("estimation/estimates.parquet"), filters=wanted))

    def estimated(self, unit: str, level: str, variable: str) -> pd.DataFrame:
        """One table of the estimates, by category for the nation and by area for a total."""
        rows = self.estimates
        chosen = rows[rows["unit"].eq(unit) & rows["level"].eq(level) & rows["variable"].eq(variable)]
        return chosen.set_index("area" if variable == TOTAL else "category")

    def national(self, unit: str) -> pd.Series:
        """The nation's census_count, estimate, se, lower and upper."""
        return self.estimated(unit, NATION, TOTAL).loc[ALL]

    @cached_property
    def areas(self) -> pd.DataFrame:
        """The imputer's figures for each authority."""
        areas = self.table("imputation/areas").set_index(AUTHORITY)
        imputed = areas["persons_in_imputed_households"] + areas["persons_in_counted_households"]
        return with_totals(areas.assign(imputed_persons=imputed))

    @cached_property
    def has_own_controls(self) -> bool:
        """Whether the database was imputed to totals of the user's."""
        options = self.manifest.get("stages", {}).get("imputation", {}).get("options", {})
        return self.has("imputation") and ("controls" in options or "wide" in options or not self.has("estimation"))

    @cached_property
    def quality(self) -> Quality:
        """The quality assurance of the estimates."""
        imputed = self.areas.reset_index() if self.has("imputation") and not self.has_own_controls else None
        return assess_quality(self.estimates, self.tables, self.settings.quality, imputed, self.household_components)

    @cached_property
    def components(self) -> pd.DataFrame:
        """The components of coverage for persons."""
        return self.table("estimation/components")

    @cached_property
    def household_components(self) -> pd.DataFrame:
        """The components of coverage for households."""
        return self.table("estimation/household_components")

    @property
    def household_source(self) -> str:
        """The table that gives the outside count of households."""
        return household_source(self.tables, self.settings)

    @cached_property
    def counts(self) -> InputCounts:
        """The counts of the inputs, with the persons missed once they are estimated."""
        is_stored = self.path(f"prepared/{COUNTS_FOLDER}").is_dir()
        counts = InputCounts.read(self.path("prepared")) if is_stored else count_inputs(self.tables, Runner())
        if not self.has("estimation"):
            return counts
        rows = self.components.query("level == 'local_authority' and variable == 'htc' and component == 'omissions'")
        return counts.with_missed(rows.set_index(["area", "category"])["estimate"].abs())

    @cached_property
    def controlled(self) -> set[str]:
        """The columns that the controls name."""
        return {name for margin in control_margins(self.settings, self.tables) for name in margin.variable.split("*")}

    @cached_property
    def linked_answers(self) -> dict[str, LinkedAnswers]:
        """The linked persons and households, as each source has them."""
        units = {"person": "records", "household": "homes"}
        pairs = {unit: self.table(f"linkage/{unit}_pairs", ["census_id", "ccs_id", "status"]) for unit in units}
        census = {unit: self.table(f"matching/census_{name}") for unit, name in units.items()}
        return linked_answers(pairs, census, self.tables)

    @cached_property
    def content_error(self) -> pd.DataFrame:
        """How the two sources disagree about the records that are linked."""
        return content_error(self.linked_answers, self.settings.linkage.identifying)

    @cached_property
    def review(self) -> "ReviewState":
        """The state of clerical review."""
        from linkage.review.decisions.location import review_file
        from linkage.review.progress import review_state

        return review_state(review_file(self.study, self.settings), self.tables, self.path("matching"), self.settings)

    @cached_property
    def audit(self) -> dict[str, Any] | None:
        """The audit's summary, unless there is none or it was of an earlier database."""
        if not self.has("audit"):
            return None
        audited = self.table("audit/hashes").set_index("file")["recorded"].to_dict()
        current = {
            file: digest for file, digest in self.manifest.get("results", {}).items() if file.startswith("imputation/")
        }
        is_current = all(
            audited.get(file, audited.get(f"{RESULTS_FOLDER}/{file}")) == digest for file, digest in current.items()
        )
        return self.summary("audit") if is_current else None

    @cached_property
    def persons(self) -> int:
        """The census's persons in private households."""
        return int(self.counts.cells["persons"].sum())

    def totals(self, name: str, unit: str = "person") -> pd.DataFrame:
        """The rows of a table of the estimation for the nation and for each authority."""
        rows = self.table(f"estimation/{name}")
        return rows[rows["unit"].eq(unit) & rows["level"].isin([NATION, AUTHORITY])]

    def of_nation(self, name: str, unit: str = "person") -> pd.DataFrame:
        """The nation's rows of a table of the estimation."""
        return self.totals(name, unit).query("level == 'nation'")

    @cached_property
    def margin(self) -> float:
        """Half the width of the nation's interval for persons, or zero if it has none."""
        nation = self.national("person")
        return 0.0 if pd.isna(nation["se"]) else float(nation["upper"] - nation["lower"]) / 2
