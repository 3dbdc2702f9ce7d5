import ast
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import imputation.audit
from census_core.ages import age_sex_groups
from census_core.errors import InputError
from census_core.frames import TEXT, read_json, write_json, write_parquet
from imputation.audit.area import AuditedArea
from imputation.audit.figures import with_rates


def test_a_sound_database_passes(sound_audit):
    assert sound_audit.passed, sound_audit.breaches.to_string()
    assert sound_audit.controls["found"].tolist() == sound_audit.controls["total"].tolist()


def test_the_audit_imports_neither_the_imputer_nor_the_shared_counting_code():
    imported = {
        name
        for path in Path(imputation.audit.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in (".".join(filter(None, [getattr(node, "module", ""), alias.name])) for alias in node.names)
    }
    barred = (
        "imputation",
        "census_core.filling",
        "census_core.derived",
        "census_core.ages.age_",
        "census_core.ages.size_",
    )
    assert {name for name in imported if name.startswith(barred) and not name.startswith("imputation.audit")} == set()


def test_the_figures_equal_a_plain_count_of_the_database(finished, sound_audit):
    persons = finished.persons
    use = sound_audit.donor_use.query("unit == 'person' and records > 0").set_index("uses")["records"]
    expected = persons["donor_id"].value_counts().value_counts().to_dict()
    assert use.to_dict() == expected | {0: persons["origin"].eq("counted").sum() - persons["donor_id"].nunique()}
    assert sound_audit.heaviest_donors.query("unit == 'person'")["uses"].iloc[0] == max(expected)
    assert sound_audit.pools.query("unit == 'person'")["copies"].sum() == persons["donor_id"].count()
    assert sound_audit.authorities["dummy_forms_used"].sum() == finished.households["dummy_id"].count()
    placed = persons.merge(finished.households[["household_id", "postcode"]]).merge(finished.tables.read("geography"))
    rates = placed["origin"].ne("counted").groupby(placed["output_area"]).mean()
    np.testing.assert_allclose(sound_audit.output_areas.set_index("output_area")["rate"][rates.index], rates)


def test_controls_at_other_levels_and_on_a_persons_household_are_recounted(database):
    homes = database.households[["household_id", "tenure"]]
    persons = database.persons.merge(homes)
    cells = (
        persons.groupby(["output_area", "tenure"]).size().rename_axis(["area", "category"]).reset_index(name="total")
    )
    ages = {"level": "nation", "area": "all", "variable": "age", "category": "37", "total": persons["age"].eq(37).sum()}
    controls = pd.concat([cells.assign(level="output_area", variable="tenure"), pd.DataFrame([ages])])
    write_parquet(controls.assign(unit="person", soft=False), database.folder / "controls_used.parquet")
    assert database.audit().passed


@given(st.lists(st.integers(0, 120), min_size=1, max_size=6, unique=True).map(sorted))
def test_the_audits_own_age_sex_groups_agree_with_the_shared_ones(bands):
    ages = pd.array([None, -1, *range(123)] * 3, dtype="Int16")
    persons = pd.DataFrame({"age": ages, "sex": pd.array(np.repeat(["M", "F", None], 125), dtype=TEXT)})
    area = AuditedArea("A", pd.DataFrame(), persons, pd.DataFrame(), SimpleNamespace(age_bands=tuple(bands)))
    pd.testing.assert_series_equal(area.age_sex, age_sex_groups(persons["age"], persons["sex"], bands))


def test_an_outlier_is_judged_among_its_peers():
    imputed = pd.Series([2, 3, 4, 5, 3, 30, 25, 30, 35, 28, 33, 0])
    areas = pd.DataFrame({"imputed_persons": imputed, "counted_persons": [*(100 - imputed[:-1]), 0]})
    marked = with_rates(areas, pd.Series(["easy"] * 6 + ["hard"] * 6), reach=3)
    assert np.flatnonzero(marked["outlier"]).tolist() == [5]


def test_the_tables_are_exported_to_csv_and_excel(sound_audit, tmp_path):
    sound_audit.write(tmp_path)
    book = openpyxl.load_workbook(tmp_path / "audit.xlsx")
    assert sorted(book.sheetnames) == sorted(path.stem for path in tmp_path.glob("*.csv"))
    codes = sound_audit.output_areas["output_area"].tolist()
    assert [cell.value for cell in book["output_areas"]["A"]][1:] == codes
    assert pd.read_csv(tmp_path / "output_areas.csv", dtype=str)["output_area"].tolist() == codes


def test_results_of_a_later_release_are_refused(database):
    write_json(read_json(database.folder / "summary.json") | {"format_version": 99}, database.folder / "summary.json")
    with pytest.raises(InputError, match="newer onenumber"):
        database.audit()
