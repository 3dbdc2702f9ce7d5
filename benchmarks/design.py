"""Does a designed sample achieve the error that it promises? Run: python benchmarks/design.py STUDY [RSE]."""

import sys
from pathlib import Path

import pandas as pd

from census_core.preparing import prepare
from census_core.settings.loading import changed, load_settings
from census_core.tables import SavedTables
from census_core.tasks import Runner
from estimation.design import design_survey, draw_sample, frame_from_census

DRAWS = 2000
SHOWN = ["under 1", "M 20-24", "F 45-49", "F 80+", "all persons"]


def main(folder: Path, rse: float) -> None:
    settings, runner = changed(load_settings(folder), {"design": {"rse": rse}}), Runner()
    prepared = runner.scratch / "prepared"
    prepared.mkdir()
    prepare(folder, settings, runner, prepared, for_design=True)
    frame = frame_from_census(SavedTables(prepared), settings)
    design = design_survey(frame, settings)
    samples = [draw_sample(design, seed) for seed in range(DRAWS)]

    known = frame.counts.assign(**{"all persons": frame.counts.sum(axis=1)})
    totals = pd.DataFrame([sample["weight"].to_numpy() @ known.loc[sample["postcode"]] for sample in samples])
    errors, promised = 100 * (totals / known.sum() - 1), design.national_errors.set_index("variable")["both_stages"]

    areas = design.areas.set_index("output_area")
    group = areas[areas["group"] == areas["group"].iloc[0]]
    weighted = group["design_variable"] * group["available"] / group["drawn"] / group["design_variable"].sum()
    errors["design variable"] = [100 * (weighted[weighted.index.isin(sample["psu"])].sum() - 1) for sample in samples]
    by_group = design.errors.set_index(["group", "variable"])["first_stage"]
    promised["design variable"] = by_group[group["group"].iloc[0], "design variable"]

    print(f"{samples[0]['psu'].nunique()} of {len(areas)} output areas, {DRAWS:,} draws\n")
    print("| total | promised RSE, % | achieved RSE, % | mean error, % |\n|---|---|---|---|")
    for name in ["design variable", *SHOWN]:
        print(f"| {name} | {promised[name]:.2f} | {errors[name].std():.2f} | {errors[name].mean():+.2f} |")
    ratios = errors.std() / promised
    print(f"\nAchieved over promised, in all {len(ratios)} totals: {ratios.min():.2f} to {ratios.max():.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]) if len(sys.argv) > 2 else 2)
