"""A study whose files have further columns of several kinds, and ditto marks."""

import pandas as pd

from census_core.tables import SavedTables
from onenumber import Study
from tests.census_core import small_study

SETTINGS = '\n[linkage]\ncomparisons = { "c1+c2" = "telephone", c3 = "date", c4 = "number" }\n'


def test_a_study_reads_compares_and_withholds_the_columns_that_are_declared_later(tmp_path):
    inputs = small_study.inputs()
    inputs["census_persons"].loc[1, "last_name"] = '"'
    inputs["census_persons"] = inputs["census_persons"].assign(c1="7700901", c2="7700852", c3="2020-02-13", c4="1.5")
    inputs["ccs_persons"] = inputs["ccs_persons"].assign(c2="7700901 x4", c3="2/13/2020 9:30", c4="1,50")
    folder = small_study.save(tmp_path, inputs)
    Study(folder, workers=1).link()
    with (folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write(SETTINGS)
    study = Study(folder, workers=1)
    study.link()
    survey, census = (SavedTables(folder / "results/prepared").read(f"{name}_persons") for name in ("ccs", "census"))
    assert set(survey["c3"]) == {"2020-02-13"} and set(survey["c4"]) == {"1.5"}
    assert census.sort_values("person_id")["last_name"].iloc[1] == inputs["census_persons"].loc[0, "last_name"]
    totals = [("person", "local_authority", area, "total", "all", 18) for area in ("North", "South")]
    totals += [("household", *row[1:-1], 9) for row in totals]
    columns = ["unit", "level", "area", "variable", "category", "total"]
    pd.DataFrame(totals, columns=columns).to_csv(folder / "totals.csv", index=False)
    study.impute(folder / "totals.csv")
    (whole,), (safe,) = (
        study.export(out=tmp_path / str(it), tables=["persons"], without_identifiers=it) for it in (False, True)
    )
    assert {"c1", "c2"} <= set(pd.read_csv(whole)) and {"c1", "c2", "c3", "c4"}.isdisjoint(pd.read_csv(safe))
