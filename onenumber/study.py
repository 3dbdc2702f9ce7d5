"""The Python API: a study's folder, and the steps that can be taken on it.

Heavy libraries are imported only when a step runs, so that `import onenumber` and `--help` are quick.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from onenumber.shadowing import require_own_packages

if TYPE_CHECKING:
    from collections.abc import Sequence
    from contextlib import AbstractContextManager
    from datetime import date
    from os import PathLike

    import pandas as pd

    from census_core.preparing import Findings
    from census_core.tasks import Progress
    from imputation.audit import Audit
    from linkage.review.refitting import RefitChanges
    from onenumber.pipeline.steps import Pipeline
    from onenumber.reports.comparison import RunComparison
    from onenumber.summary import Summary


class Study:
    """A folder with study.toml and the input tables. Each step writes under `results/` and skips what is up to date.

    A step raises `InputError` if the inputs or settings cannot be used, or if an earlier step must be run first.

    Args:
        folder: The study's folder.
        workers: How many processes share the work. By default one for each core, up to 8.
        progress: Whether to show progress on standard error.

    Source:
        docs/guides/statisticians.md.

    Example:
        >>> Study("my-study").folder.name
        'my-study'
    """

    def __init__(self, folder: str | PathLike[str], *, workers: int | None = None, progress: bool = False) -> None:
        require_own_packages()
        self.folder = Path(folder).absolute()
        self._workers = workers
        self._shows_progress = progress

    def __repr__(self) -> str:
        return f"Study({str(self.folder)!r})"

    @classmethod
    def init(cls, folder: str | PathLike[str], census_date: date | None = None) -> Study:
        """Look at the files in a folder, and write a commented study.toml there. Read that file before you run.

        Args:
            folder: The folder that holds the input tables.
            census_date: Census day. By default it is worked out from the ages and birth dates.

        Returns:
            The study.

        Example:
            >>> Path("my-study/study.toml").unlink()
            >>> (Study.init("my-study").folder / "study.toml").exists()
            True
        """
        study = cls(folder)
        from onenumber.starter import start_study

        start_study(Path(folder), census_date)
        return study

    def check(self) -> Findings:
        """Raise one error that lists every problem in the inputs, or count their untidiness. Nothing is written.

        Returns:
            The findings: `table` counts the untidy data, and `rows` gives the size of each input.

        Example:
            >>> "ccs_persons" in Study("my-study", workers=1).check().rows
            True
        """
        from census_core.settings.loading import load_settings
        from onenumber.engines.running import local_runner
        from onenumber.starter import check_study

        settings = load_settings(self.folder)
        with local_runner(self._workers, self._shows_progress) as runner:
            return check_study(self.folder, settings, runner)

    def run(
        self, *, workers: int | None = None, engine: str | None = None, master: str | None = None, spark: Any = None
    ) -> Summary:
        """Take every step, from the inputs to the report. A failed audit raises no error: see `audit_passed`.

        Args:
            workers: Replaces the study's number of processes.
            engine: `local` or `spark`.
            master: The Spark master on which to start a session.
            spark: A Spark session to run the area tasks on.

        Returns:
            The headline figures.

        Example:
            >>> Study("my-study").run(workers=1).audit_passed
            True
        """
        from onenumber.pipeline.figures import summarise

        with self._open(workers, engine=engine, master=master, spark=spark) as pipeline:
            with pipeline.explaining_refusals():
                pipeline.link()
                pipeline.estimate()
                pipeline.impute()
            return summarise(pipeline, pipeline.report())

    def link(self) -> pd.DataFrame:
        """Link the census to the survey.

        Returns:
            The pairs of persons, with any clerical decisions applied.

        Example:
            >>> {"ccs_id", "census_id", "probability"} <= set(Study("my-study", workers=1).link())
            True
        """
        with self._open() as pipeline:
            pipeline.link()
            pipeline.list_findings()
            return pipeline.result("linkage/person_pairs.parquet")

    def refit(self) -> RefitChanges:
        """Link again, with the clerical decisions as known labels for the model. They all stay in force.

        The labels are kept in `refit_labels.json`, and later links use them too, until that file is deleted.

        Returns:
            What changed among the pairs that nobody has decided. It prints as a few lines.

        Example:
            >>> print(Study("my-study", workers=1).refit())  # doctest: +SKIP
        """
        with self._open() as pipeline:
            changes = pipeline.refit()
            pipeline.list_findings()
            return changes

    def review(
        self, host: str = "127.0.0.1", port: int | None = None, *, browser: bool = True, new_supervisor: bool = False
    ) -> None:
        """Serve the clerical review application until it is interrupted. Other steps can be taken meanwhile.

        Args:
            host: The address to listen on. By default only this machine can connect.
            port: The port, if it is not to be the usual one.
            browser: Whether to open a browser.
            new_supervisor: Whether to print a one-time link that makes a supervisor, as the first start does.

        Example:
            >>> Study("my-study").review()  # doctest: +SKIP
        """
        require_own_packages("clerical_ui")
        from clerical_ui.server import serve
        from onenumber.pipeline.reviewing import open_review

        with open_review(self.folder, self._progress()) as service:
            serve(service, host, port, browser=browser, invite=new_supervisor)

    def estimate(
        self,
        by: str | Sequence[str] | None = None,
        *,
        unit: str = "person",
        method: str | None = None,
        dependence: str | None = None,
    ) -> pd.DataFrame:
        """Estimate the population, and write the controls.

        Args:
            by: Columns of the census or the geography. With them, the estimates are by those columns and nothing is
                stored.
            unit: What to count with `by`: `person` or `household`.
            method: Replaces the setting `estimation.method`.
            dependence: Replaces the setting `estimation.dependence`.

        Returns:
            The table of estimates, with census_count, estimate, se, lower and upper.

        Example:
            >>> Study("my-study", workers=1).estimate(by="sex", method="dual_system")["sex"].dropna().tolist()
            ['F', 'M']
        """
        with self._open() as pipeline:
            if by is not None:
                columns = [by] if isinstance(by, str) else list(by)
                return pipeline.estimate_domain(columns, unit, method=method, dependence=dependence)
            with pipeline.explaining_refusals():
                pipeline.estimate(may_defer=True, method=method, dependence=dependence)
            pipeline.list_findings()
            return pipeline.result("estimation/estimates.parquet")

    def impute(self, controls: str | PathLike[str] | None = None, *, max_donor_uses: int | None = None) -> pd.DataFrame:
        """Write the adjusted database.

        Args:
            controls: A file of your own totals, to meet in place of the estimated ones.
            max_donor_uses: Replaces the setting `imputation.max_donor_uses`.

        Returns:
            A row for each authority, with what was imputed there.

        Example:
            >>> int(Study("my-study", workers=1).impute()["most_uses"].max()) <= 2
            True
        """
        with self._open() as pipeline:
            with pipeline.explaining_refusals():
                pipeline.impute(None if controls is None else Path(controls).absolute(), max_donor_uses=max_donor_uses)
            pipeline.list_findings()
            return pipeline.result("imputation/areas.parquet")

    def audit(self) -> Audit:
        """Recount the adjusted database, and write audit.html.

        Returns:
            The audit. See its `passed` and `breaches`.

        Example:
            >>> Study("my-study", workers=1).audit().passed
            True
        """
        with self._open() as pipeline:
            audit = pipeline.audit(from_inputs=True)
            pipeline.list_findings()
            return audit

    def findings(self) -> pd.DataFrame:
        """What needs attention after the last step that was taken.

        Returns:
            The table results/quality/attention.parquet, worst first.

        Example:
            >>> set(Study("my-study").findings()["level"]) <= {"serious", "check", "note"}
            True
        """
        from census_core.errors import InputError
        from census_core.frames import read_parquet

        path = self.folder / "results" / "quality" / "attention.parquet"
        if not path.exists():
            raise InputError(f"{path}: it is not there yet\n  Run `onenumber run {self.folder}`, or one of its steps.")
        return read_parquet(path)

    def report(self) -> Path:
        """Write report.html on the steps taken so far.

        Returns:
            Its path.

        Example:
            >>> Study("my-study", workers=1).report().name
            'report.html'
        """
        with self._open() as pipeline:
            return pipeline.report()

    def table(
        self,
        by: str | Sequence[str] = (),
        *,
        unit: str = "person",
        protect: bool = False,
        out: str | PathLike[str] | None = None,
    ) -> pd.DataFrame:
        """Count the adjusted database, with a 95% interval for each count.

        Args:
            by: Columns of the persons, the households or the geography. Bands and crossings are written as in controls,
                such as `age[0,16,65]` and `sex*tenure`.
            unit: What to count: `person` or `household`.
            protect: Whether to perturb the counts by the cell key method.
            out: A .csv, .xlsx or .parquet file to write the table to.

        Returns:
            A row for each combination that is not empty, with the columns of `by`, count, lower and upper.

        Example:
            >>> Study("my-study", workers=1).table("age[0,16,65]")["age"].dropna().tolist()
            ['0-15', '16-64', '65+']
        """
        from census_core.permissions import restrict
        from census_core.spreadsheets import write_table

        with self._open() as pipeline:
            table = pipeline.table([by] if isinstance(by, str) else list(by), unit, protect)
        if out is not None:
            write_table(table, Path(out))
            restrict(Path(out), pipeline.settings.file_mode)
        return table

    def compare(self, new: Study | str | PathLike[str]) -> RunComparison:
        """Say why the results of another run differ from these. Neither study is changed.

        Args:
            new: The later run, or its folder.

        Returns:
            The comparison, which prints as text. `causes` lists the inputs, settings, decisions and versions that
            differ, `figures` has the main figures of both runs, and `movements` how far each step moved each authority.

        Example:
            >>> len(Study("my-study").compare("my-study").causes)
            0
        """
        from onenumber.reports.comparison import RunComparison
        from onenumber.reports.history import stored_run

        return RunComparison(stored_run(self.folder), stored_run(new.folder if isinstance(new, Study) else Path(new)))

    def export(
        self,
        to: str = "csv",
        *,
        out: str | PathLike[str] | None = None,
        tables: Sequence[str] = (),
        without_identifiers: bool = False,
    ) -> list[Path]:
        """Write the results for a spreadsheet or another program.

        Args:
            to: `csv` or `xlsx`.
            out: The folder to write to. By default results/export.
            tables: The tables that are wanted. By default all are written.
            without_identifiers: Whether to write just the database, with new ids and without the names, addresses,
                birth dates, coordinates and other identifiers.

        Returns:
            The paths of the files.

        Example:
            >>> [path.name for path in Study("my-study", workers=1).export(tables=["estimates"])]
            ['estimates.csv']
        """
        from onenumber.export import export_results

        with self._open() as pipeline:
            folder = None if out is None else Path(out)
            return export_results(pipeline, to, folder, tables, self._progress(), without_identifiers)

    def _open(self, workers: int | None = None, **engine: Any) -> AbstractContextManager[Pipeline]:
        from onenumber.pipeline.opening import open_pipeline

        return open_pipeline(self.folder, self._progress(), self._workers if workers is None else workers, **engine)

    def _progress(self) -> Progress:
        from census_core.tasks import Progress
        from onenumber.progress import TerminalProgress

        return TerminalProgress() if self._shows_progress else Progress()
