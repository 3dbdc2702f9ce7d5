"""Why two runs differ. The report shows this for the last run, and `onenumber compare` for any two."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from census_core.errors import examples
from onenumber.reports.history import RunRecord

SETTING = "The setting "
SAME_CAUSES = "The inputs, the settings, the matchers' decisions and the versions are the same."
_NOT_SET, _NOT_RECORDED = "not set", "not recorded"


@dataclass(frozen=True)
class RunComparison:
    """An earlier run and a later one."""

    before: RunRecord
    now: RunRecord

    @cached_property
    def causes(self) -> pd.DataFrame:
        """A row for each thing that went into the runs and that differs: `what` it is, `before` and `now`."""
        before, now = self.before, self.now
        files = {
            "changed": [name for name, digest in now.inputs.items() if before.inputs.get(name, digest) != digest],
            "added": [name for name in now.inputs if name not in before.inputs],
            "removed": [name for name in before.inputs if name not in now.inputs],
        }
        rows = [(f"Input files {how}", "", examples(names, 12)) for how, names in files.items() if names]
        for name in sorted({*before.settings, *now.settings}):
            rows.append((SETTING + name, before.settings.get(name, _NOT_SET), now.settings.get(name, _NOT_SET)))
        if before.decisions != now.decisions and before.decisions and now.decisions:
            rows.append(("The matchers' decisions", "", "Some are new, changed or withdrawn"))
        rows.append(("The version of onenumber", before.version, now.version))
        for name in sorted({*before.libraries} & {*now.libraries}):
            rows.append((f"The version of {name}", before.libraries[name], now.libraries[name]))
        if bool(before.libraries) != bool(now.libraries):
            states = ("recorded" if run.libraries else _NOT_RECORDED for run in (before, now))
            rows.append(("The versions of the libraries", next(states), next(states)))
        rows.append(("The stages that have run", ", ".join(before.stages), ", ".join(now.stages)))
        return pd.DataFrame([row for row in rows if row[1] != row[2]], columns=["what", "before", "now"])

    @property
    def has_populations(self) -> bool:
        """Whether both runs went far enough to give a population."""
        return bool(self.before.authorities and self.now.authorities)

    @cached_property
    def figures(self) -> pd.DataFrame:
        """The main figures: `before`, `now` and their `change`."""
        table = pd.DataFrame({"before": self.before.figures, "now": self.now.figures}, index=list(self.now.figures))
        return table.assign(change=table["now"] - table["before"]).astype("Int64")

    @cached_property
    def movements(self) -> pd.DataFrame:
        """Each authority's persons `before` and `now`, their `change`, and the part of it that each step made.

        The steps add up to the change. `controls` is the move from the estimate to the total that the database meets.
        """
        runs = {"before": self.before, "now": self.now}
        table = pd.DataFrame({name: run.authorities for name, run in runs.items()}).fillna(0).sort_index()
        table["change"] = table["now"] - table["before"]
        if self.before.steps and self.now.steps:
            before, now = (pd.DataFrame(run.steps).reindex(table.index) for run in runs.values())
            table = table.join(now.sub(before, fill_value=0)[list(dict.fromkeys([*now, *before]))].fillna(0))
            table["controls"] = table["change"] - table.iloc[:, 3:].sum(axis="columns")
        return table.astype(int).rename_axis("local_authority")

    def __str__(self) -> str:
        causes = [f"{what}: {f'{before} -> ' * bool(before)}{now}" for what, before, now in self.causes.to_numpy()]
        parts = ["\n  ".join(["What is different", *causes]) if causes else SAME_CAUSES]
        if not self.has_populations:
            return "\n\n".join([*parts, "One of the runs has no population yet, so no figures are compared."])
        moved = self.movements[self.movements.iloc[:, 2:].any(axis="columns")]
        parts.append(_as_text(self.figures))
        parts.append(
            f"How each step moved each authority's persons\n{_as_text(moved.rename_axis(None))}"
            if len(moved)
            else "No authority's population has moved."
        )
        return "\n\n".join(parts)


def _as_text(table: pd.DataFrame) -> str:
    """Totals plain, and changes with their sign."""
    forms = {name: "{:,}" if name in ("before", "now") else "{:+,}" for name in table}
    shown = {name: table[name].astype(object).map(form.format, na_action="ignore") for name, form in forms.items()}
    return pd.DataFrame(shown).replace("+0", "0").fillna("").to_string()
