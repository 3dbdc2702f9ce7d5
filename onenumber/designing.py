"""Designing the survey for a study folder: reading what it is designed on, and saying what to expect of it."""

from pathlib import Path

import pandas as pd

from census_core.ages import age_sex_labels
from census_core.errors import InputError, examples
from census_core.pages.formats import count, decimal, percent, plural, words
from census_core.preparing import input_files, prepare, read_geography
from census_core.reading import read_table, respell
from census_core.reading.request import NO_SETTINGS
from census_core.schemas import SCHEMAS
from census_core.settings import Settings
from census_core.spreadsheets import write_table
from census_core.tables import SavedTables
from census_core.tasks import Runner
from estimation.design import Design, SamplingFrame, design_survey, draw_sample, frame_from_census, frame_from_counts
from estimation.design.group import DESIGN_VARIABLE


def design_study(folder: Path, settings: Settings, out: Path, runner: Runner, areas_out: Path | None = None) -> Design:
    """Design the survey, draw it, and write it as a `ccs_sample` table. `areas_out` gets a row for each output area."""
    files = input_files(folder, settings)
    for path in filter(None, (out, areas_out)):
        _require_not_an_input(path, files | _counts_file(folder, settings))
    design = design_survey(_frame(folder, settings, runner), settings)
    if areas_out is not None:
        write_table(design.areas, areas_out)
    write_table(draw_sample(design, settings.seed), out)
    return design


def _counts_file(folder: Path, settings: Settings) -> dict[str, Path]:
    return {"counts": folder / settings.design.counts} if settings.design.counts else {}


def _require_not_an_input(path: Path, files: dict[str, Path]) -> None:
    """An earlier sample may be replaced, until there are survey records that were collected under it."""
    for name, file in files.items():
        if file.resolve() == path.resolve() and (name != "ccs_sample" or "ccs_persons" in files):
            raise InputError(f"{path}: it is the study's {name}, which is never written to\n  Give another file.")


def _frame(folder: Path, settings: Settings, runner: Runner) -> SamplingFrame:
    path = _counts_file(folder, settings).get("counts")
    if path is None:
        prepared = runner.scratch / "prepared"
        prepared.mkdir(exist_ok=True)
        for line in prepare(folder, settings, runner, prepared, for_design=True).lines():
            runner.note(line)
        return frame_from_census(SavedTables(prepared), settings)
    if not path.exists():
        raise InputError(f"{path}: there is no such file\n  Correct --counts, or counts under [design].")
    geography = read_geography(folder, settings)
    groups = list(dict.fromkeys([*age_sex_labels(settings.age_bands), *(settings.design.key_groups or ())]))
    keys = ["postcode", "output_area", "age_sex"]
    means = [name.removeprefix("-").strip() for name in settings.design.indicators if "=" not in name]
    table = read_table(path, optional=keys, numbers=["count", "households", *groups, *means], options=settings.inputs)
    known = {"postcode": geography["postcode"], "output_area": geography["output_area"], "age_sex": pd.Series(groups)}
    spelt = {key: respell(table[key], known[key].unique()) for key in keys if key in table}
    return frame_from_counts(table.assign(**spelt), geography, settings, path.name)


def read_sample(path: Path) -> pd.DataFrame:
    """A `ccs_sample` table from a file, for the simulator to survey."""
    columns = SCHEMAS["ccs_sample"].columns
    sample = read_table(path, columns, numbers=["weight"], options=NO_SETTINGS)[list(columns)]
    faulty = sample.isna().any(axis="columns") | ~(sample["weight"] > 0) | sample["postcode"].duplicated()
    if faulty.any() or sample.empty:
        raise InputError(
            f"{path}: it is empty, or has blanks, repeated postcodes or weights that are not positive: "
            f"{examples(sample['postcode'][faulty])}\n  Give a table as `onenumber design` writes it."
        )
    return sample


def describe(design: Design, settings: Settings) -> list[str]:
    """The size of the national sample, and the errors to expect."""
    areas, level = design.areas, words(settings.design.level)
    strata = areas.drop_duplicates("stratum")
    certain = strata.loc[strata["drawn"] == strata["available"], "drawn"].sum()
    reached = [f"{count(design.expected(unit))} {unit}" for unit in ("households", "persons") if unit in areas]
    worst = design.errors[design.errors["variable"] == DESIGN_VARIABLE][["first_stage", "both_stages"]].max()
    lines = [
        f"National sample: {count(strata['drawn'].sum())} of {count(len(areas))} output areas, "
        f"{count(certain)} of them certain, in {plural(len(strata), 'stratum', 'strata')}.",
        f"Expect about {count(design.expected('postcodes'))} postcodes, with {' and '.join(reached)} "
        f"({percent(design.expected('persons') / areas['persons'].sum())} of the population).",
        f"Design variable: a relative standard error of at most {decimal(worst['first_stage'])}% in each {level} "
        f"from drawing output areas, and {decimal(worst['both_stages'])}% from drawing postcodes as well.",
        "",
        "Expected relative standard error of a weighted total, in per cent:",
        "",
        _error_table(design).to_string(float_format="{:.2f}".format, na_rep="-"),
        "",
        f"`areas` is from drawing output areas, and `both` from postcodes too. `median` is the middle {level}.",
    ]
    if design.second_stage_assumed:
        lines.append("The counts are not by postcode, so `both` rests on the setting design.postcode_variation.")
    if design.out_of_reach:
        lines.append(
            f"The target is NOT met in {examples(design.out_of_reach)}, though every output area is drawn. "
            "Raise design.postcodes, or the target."
        )
    return lines


def _error_table(design: Design) -> pd.DataFrame:
    stages = {"first_stage": "areas", "both_stages": "both"}
    national = design.national_errors.set_index("variable")[list(stages)]
    median = design.errors.groupby("variable")[list(stages)].median().loc[national.index]
    parts = [
        table.rename(columns=stages).add_prefix(f"{name}, ")
        for name, table in (("nation", national), ("median", median))
    ]
    return pd.concat(parts, axis="columns").rename_axis(index=None)
