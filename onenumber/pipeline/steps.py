"""Each step of the job: make sure of what it needs, run its stage unless that is up to date, and publish."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from census_core.errors import InputError, WorkerLostError
from census_core.frames import read_parquet, release_memory
from census_core.settings import Settings
from census_core.settings.loading import changed
from census_core.tables import SURVEY_TABLES, SavedTables
from census_core.tasks import Engine, Progress, Runner
from census_core.version import __version__
from linkage.review.decisions.location import LABELS_FILE, review_file
from onenumber.engines.threads import one_thread
from onenumber.pipeline.freshness import VERSION, AsMade, Freshness, Options
from onenumber.pipeline.manifest import StageRecord, library_versions
from onenumber.pipeline.results import Results
from onenumber.pipeline.stages import AUDIT, ESTIMATION, IMPUTATION, LINKAGE, MATCHING, PREPARED, QUALITY, REPORT, Stage

if TYPE_CHECKING:
    from imputation.audit import Audit
    from linkage.review.refitting import RefitChanges

Work = Callable[[Settings, Runner, Path], object]
"""Makes a stage's results in the folder that it is given."""

_UNTRIED = "untried"
"""The option of an estimation whose controls have yet to be tried on the donors."""


class Pipeline:
    """The steps of one study, for as long as its results are locked. Each imports its stage only when it runs."""

    def __init__(self, study: Path, settings: Settings, results: Results, engine: Engine, progress: Progress) -> None:
        self.study = study
        self.settings = settings
        self.results = results
        self.decisions = review_file(study, settings)
        self.freshness = Freshness(study, settings, results, self.decisions)
        self._engine = engine
        self._progress = progress
        self._prepared: SavedTables | None = None

    def tables(self) -> SavedTables:
        """The prepared tables, read afresh if the inputs have changed."""

        def work(settings: Settings, runner: Runner, out: Path) -> None:
            from onenumber.attention.inputs import input_findings
            from onenumber.attention.inputs.counts import count_inputs
            from onenumber.attention.ordering import ordered

            counts = count_inputs(self._prepare(settings, runner, out), runner)
            counts.write(out)
            for finding in ordered(input_findings(counts, settings), {}):
                if finding.level == "serious":
                    runner.note(f"Serious: {finding.title}. `onenumber check` says more.")

        if self._prepared is None:
            self._update(PREPARED, work)
            self._prepared = SavedTables(self.folder(PREPARED))
        return self._prepared

    def _prepare(self, settings: Settings, runner: Runner, out: Path) -> SavedTables:
        """Write the prepared tables to `out`. Gives them as they were read, without any register records."""
        from census_core.preparing import prepare

        folder = runner.scratch / "as given" if settings.register.enumerate else out
        folder.mkdir(exist_ok=True)
        prepare(self.study, settings, runner, folder)
        if settings.register.enumerate:
            from linkage.register.stage import enumerate_register

            enumerate_register(SavedTables(folder), settings, runner, out)
        return SavedTables(folder)

    def take_results_as_made(self) -> None:
        """Keep another release's results from being redone or refused, for a step that only reads them."""
        records = [self.results.manifest.stages.get(stage.name) for stage in (PREPARED, IMPUTATION)]
        if others := sorted({record.basis[VERSION] for record in records if record} - {__version__}):
            self._progress.note(
                f"The results are from onenumber {others[0]}. They are taken as they stand, with the "
                "settings that they were made with. `onenumber run` redoes them."
            )
            self.freshness = AsMade(self.study, self.results, self.decisions)

    def link(self) -> None:
        """Link the census to the survey, and apply the clerks' decisions."""
        tables = self.tables()
        tables.require(SURVEY_TABLES, "linking")

        def work(settings: Settings, runner: Runner, out: Path) -> None:
            from linkage.review.refitting import read_labels
            from linkage.stage import link_study

            if settings.linkage.model is not None:
                settings = changed(settings, {"linkage": {"model": str(self.study / settings.linkage.model)}})
            labels = None if settings.linkage.model else read_labels(self.study / LABELS_FILE)
            link_study(tables, settings, runner, out, labels)

        self._update(MATCHING, work)
        self._resolve()

    @one_thread()
    def refit(self) -> "RefitChanges":
        """Link with the decisions as labels, and compare that with the link before."""
        from linkage.review.refitting import LinkSnapshot, RefitChanges, write_labels
        from linkage.review.work.automatic import AutomaticResult

        if self.settings.linkage.model is not None:
            raise InputError(
                f"{self.study}: linkage.model names a saved model, which is not fitted\n  Remove that setting to refit."
            )
        self.link()
        before = LinkSnapshot.read(self.results.folder)
        automatic = AutomaticResult(self.tables(), self.folder(MATCHING), self.settings.census_date)
        labels = write_labels(self.decisions, automatic, self.study / LABELS_FILE)
        self.link()
        return RefitChanges.between(before, LinkSnapshot.read(self.results.folder), labels)

    def _resolve(self) -> None:
        tables = self.tables()
        tables.require(SURVEY_TABLES, "estimation")
        self.freshness.require(MATCHING)

        def work(settings: Settings, runner: Runner, out: Path) -> None:
            from onenumber.pipeline.resolving import resolve_links

            resolve_links(self.decisions, tables, self.folder(MATCHING), out, settings.census_date)

        self._update(LINKAGE, work, quietly=True)

    def estimate(self, may_defer: bool = False, **chosen: Any) -> None:
        """Estimate the population and make the controls. `chosen` replaces settings of [estimation].

        If it `may_defer`, a slow trial of the controls that is unlikely to change them is left to the imputation.
        """
        options = self._options("estimation", chosen)
        self._resolve()
        record = self.results.manifest.stages.get(ESTIMATION.name)
        only_links = record and self.freshness.changes(ESTIMATION, record, options) == [f"results/{LINKAGE.name}"]
        if may_defer and only_links:
            from estimation.controls.stage import trial_can_wait

            options |= {_UNTRIED: True} if trial_can_wait(self.folder(ESTIMATION)) else {}

        def work(settings: Settings, runner: Runner, out: Path) -> None:
            from census_core.filling.study import copy_draws
            from onenumber.pipeline.estimating import estimate
            from onenumber.pipeline.resolving import read_links

            if only_links:
                copy_draws(self.folder(ESTIMATION), runner.scratch)
            estimate(self.tables(), read_links(self.folder(LINKAGE)), settings, runner, out, _UNTRIED not in options)

        self._update(ESTIMATION, work, options)

    def _finish_estimation(self) -> None:
        """Make any trial that was deferred."""
        options = dict(self.results.manifest.stages[ESTIMATION.name].options)
        if options.pop(_UNTRIED, False):
            from onenumber.pipeline.estimating import finish

            self._progress.note("Trying the controls on the donors")
            self._make(ESTIMATION, partial(finish, self.tables(), self.folder(ESTIMATION)), options)

    @one_thread()
    def estimate_domain(self, by: Sequence[str], unit: str, **chosen: Any) -> pd.DataFrame:
        """Estimates by any columns. They are not stored."""
        from estimation.stage import estimate_domain
        from onenumber.pipeline.resolving import read_links

        settings = self.freshness.settings_with(self._options("estimation", chosen))
        self._resolve()
        runner = Runner(self._engine, self._progress, self.results.fresh_workspace("domain"))
        try:
            return estimate_domain(self.tables(), read_links(self.folder(LINKAGE)), settings, runner, by, unit)
        finally:
            self.results.discard("domain")

    @one_thread()
    def table(self, by: Sequence[str], unit: str, protect: bool) -> pd.DataFrame:
        """Counts of the database by any columns. They are not stored."""
        from onenumber.publishing.cell_keys import Protection
        from onenumber.publishing.database import Database
        from onenumber.publishing.tabulating import tabulate

        self.take_results_as_made()
        database = Database(self.folder(IMPUTATION), self.tables())
        self.freshness.require(IMPUTATION)
        has_survey = self.results.manifest.stages[IMPUTATION.name].options.get("survey", True)
        protection = Protection.of_study(self.study, self.settings, self._progress.note) if protect else None
        runner = Runner(self._engine, self._progress)
        return tabulate(database, self.folder(ESTIMATION) if has_survey else None, by, unit, runner, protection)

    def impute(self, controls: Path | None = None, **chosen: Any) -> None:
        """Impute to the estimated controls, or to the user's own. `chosen` replaces settings of [imputation]."""
        options = self._options("imputation", chosen)
        wide = [table for table in self.settings.controls.tables if table.path and controls is None]
        for path in [controls] if controls else [self.study / str(table.path) for table in wide]:
            if not path.exists():
                raise InputError(f"{path}: there is no such file\n  Give the path of a table of control totals.")
        tables = self.tables()
        if controls is not None:
            options |= {"controls": self.freshness.name_of(controls), "survey": self._has_survey_results()}
        elif wide:
            options |= {"wide": True, "survey": self._has_survey_results()}
        elif self.settings.imputation.fill and not tables.has("ccs_sample"):
            options |= {"fill_only": True, "survey": False}
        elif not tables.has("ccs_sample"):
            raise InputError(
                f"{self.study}: it has no survey to estimate controls from, and none were given\n"
                "  Add --controls FILE, or name a table of controls under [[controls.tables]] in study.toml. "
                "To fill blanks and add nobody, list the columns in imputation.fill."
            )
        else:
            self.freshness.require(ESTIMATION)
        if options.get("survey", True):
            self._finish_estimation()
        options["inputs"] = self.results.manifest.stages[PREPARED.name].sources

        def work(settings: Settings, runner: Runner, out: Path) -> None:
            from imputation.stage import impute_study

            estimation = self.folder(ESTIMATION) if options.get("survey", True) else None
            impute_study(tables, self._controls(options, settings), estimation, settings, runner, out)

        self._update(IMPUTATION, work, options)

    def _controls(self, options: Options, settings: Settings) -> pd.DataFrame | None:
        """The controls that an imputation with these options is given."""
        from imputation.totals.reading import read_controls, read_wide

        if "controls" in options:
            return read_controls(self.study / options["controls"], settings)
        if options.get("wide"):
            wide = [table for table in settings.controls.tables if table.path]
            return pd.concat([read_wide(self.study / str(table.path), table, settings) for table in wide])
        return None if options.get("fill_only") else self.result("estimation/controls.parquet")

    def _has_survey_results(self) -> bool:
        obstacle = self.freshness.obstacle(ESTIMATION)
        if obstacle and ESTIMATION.name in self.results.manifest.stages:
            self._progress.note(f"The survey's results are not used to choose donors: {obstacle[1]}")
        return obstacle is None

    @one_thread()
    def audit(self, from_inputs: bool = False) -> "Audit":
        """Audit the database as it stands. Whatever has changed since is a breach, so nothing is redone first.

        With `from_inputs`, the user's files are read again, and the tables that the imputer read are not trusted.
        """
        from imputation.audit import audit_study
        from onenumber.reports import write_audit_page

        self.take_results_as_made()
        if IMPUTATION.name not in self.results.manifest.stages:
            self.tables()
            self.freshness.require(IMPUTATION)
        prepared = self.results.manifest.stages[PREPARED.name]
        if self.results.actual_hashes(prepared) != prepared.results:
            self.tables()
        hashes = self.freshness.file_hashes()
        options = self.results.manifest.stages[IMPUTATION.name].options
        self._progress.note(AUDIT.doing)
        basis = self.freshness.basis(AUDIT, {})
        workspace = self.results.workspace(AUDIT.name, basis)
        tables, settings = SavedTables(self.folder(PREPARED)), self.freshness.settings_in_force()
        if from_inputs and not isinstance(self.freshness, AsMade) and not self.freshness.obstacle(PREPARED):
            self._prepare(settings, Runner(self._engine, workspace=workspace / "reading"), workspace / "inputs")
            tables = SavedTables(workspace / "inputs")
        try:
            given = self._controls(options, settings)
        except (InputError, OSError, ValueError):
            given = None  # The file is lost or damaged, which its hash shows as a breach.
        audit = audit_study(
            tables,
            self.folder(IMPUTATION),
            settings,
            self._runner(workspace),
            hashes,
            changed_since=self.freshness.changed_since(IMPUTATION),
            not_donors=self.folder(ESTIMATION) / "not_donors.parquet" if options.get("survey", True) else None,
            controls=given,
        )
        audit.write(workspace / "out" / AUDIT.name)
        write_audit_page(workspace / "out", workspace / "out" / "audit.html", self.study.name)
        self._publish(AUDIT, workspace, basis, {})
        return audit

    @one_thread()
    def list_findings(self) -> None:
        """Write `quality/`, with the findings of the stages whose results still stand. The report does so too."""
        from onenumber.attention.listing import list_findings, write_quality
        from onenumber.attention.results import StudyResults

        if isinstance(self.freshness, AsMade):
            return
        stages = (MATCHING, LINKAGE, ESTIMATION, IMPUTATION)
        outdated = frozenset(stage.name for stage in stages if self.freshness.obstacle(stage))
        tables = SavedTables(self.folder(PREPARED))
        results = StudyResults(self.study, tables, self.freshness.settings_in_force(), outdated)
        workspace = self.results.fresh_workspace(QUALITY.name)
        write_quality(results, list_findings(results), workspace / "out" / QUALITY.name)
        self._publish(QUALITY, workspace, {}, {})

    @contextmanager
    def explaining_refusals(self) -> Iterator[None]:
        """If a stage is refused, list the findings of those before it, and add the serious ones to the refusal."""
        from onenumber.attention.finding import for_terminal
        from onenumber.attention.storing import read_findings

        try:
            yield
        except InputError as error:
            if self._prepared is not None and not isinstance(error, WorkerLostError):
                self.list_findings()
                serious = [finding for finding in read_findings(self.results.folder) if finding.level == "serious"]
                if serious:
                    error.args = ("\n".join([str(error), "This may be the cause.", *for_terminal(serious)]),)
            raise

    def report(self) -> Path:
        """Write the report on the stages that have run. A database is audited first, for the report's verdict."""
        tables = self.tables()
        finished = [stage for stage in (LINKAGE, ESTIMATION, IMPUTATION) if stage.name in self.results.manifest.stages]
        for stage in finished or [LINKAGE]:
            self.freshness.require(stage)
        if IMPUTATION in finished and self.freshness.obstacle(AUDIT, alone=True):
            self.audit()
        stages, page = self.results.manifest.stages, self.results.folder / "report.html"
        # Findings that were listed since the report have taken the place of its own.
        if (
            REPORT.name in stages
            and QUALITY.name not in stages
            and not self.freshness.changes(REPORT, stages[REPORT.name], {})
        ):
            self._progress.note(f"{REPORT.doing}: up to date")
            return page
        from onenumber.reports import write_report

        self._progress.note(REPORT.doing)
        basis = self.freshness.basis(REPORT, {})
        workspace = self.results.fresh_workspace(REPORT.name)
        settings = self.freshness.settings_in_force()
        with one_thread():
            write_report(self.study, tables, settings, workspace / "out" / "report.html", self._progress.note)
        self._publish(REPORT, workspace, basis, {})
        return page

    def folder(self, stage: Stage) -> Path:
        """Where a stage's results stand."""
        return self.results.folder / stage.name

    def result(self, name: str) -> pd.DataFrame:
        """A published table."""
        return read_parquet(self.results.folder / name)

    def _options(self, table: str, chosen: dict[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in chosen.items() if value is not None}
        options = {"settings": {table: given}} if given else {}
        self.freshness.settings_with(options)
        return options

    def _runner(self, workspace: Path) -> Runner:
        return Runner(self._engine, self._progress, workspace)

    def _update(self, stage: Stage, work: Work, options: Options | None = None, quietly: bool = False) -> None:
        options = options or {}
        record = self.results.manifest.stages.get(stage.name)
        if record is not None and not self.freshness.changes(stage, record, options):
            if not quietly:
                self._progress.note(f"{stage.doing}: up to date")
            return
        self._progress.note(stage.doing)
        self._make(stage, work, options)

    def _make(self, stage: Stage, work: Work, options: Options) -> None:
        basis = self.freshness.basis(stage, options)
        workspace = self.results.workspace(stage.name, basis)
        out = workspace / "out" / stage.name
        out.mkdir(exist_ok=True)
        try:
            with one_thread():
                work(self.freshness.settings_with(options), self._runner(workspace), out)
            if self.freshness.sources(stage, options).items() - basis.items():
                raise InputError(f"{self.study}: an input changed while it was being read\n  Run the command again.")
        except InputError as error:
            if not isinstance(error, WorkerLostError):
                self.results.discard(stage.name)
            raise
        release_memory()
        self._publish(stage, workspace, basis, options)

    def _publish(self, stage: Stage, workspace: Path, basis: dict[str, str], options: Options) -> None:
        record = StageRecord(basis, dict(options), self.freshness.sources(stage, options), {}, library_versions())
        settings = self.freshness.settings_in_force(**{stage.name: options})
        self.results.publish(stage.name, workspace, record, settings.model_dump(mode="json"))
