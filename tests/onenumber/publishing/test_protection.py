import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.settings import Settings
from onenumber import InputError
from onenumber.publishing.cell_keys import SECRET_FILE, Protection
from onenumber.publishing.ptables import KEY_RANGE, default_ptable, read_ptable

SETTINGS = Settings(census_date="2021-03-21")
EVERY_KEY = np.arange(0, KEY_RANGE, 2**16)


def ons_ptable():
    pcv, ckey = np.divmod(np.arange(256, 751 * 256), 256)
    return pd.DataFrame({"pcv": pcv, "ckey": ckey, "pvalue": np.maximum((pcv * 3 + ckey * 5) % 7 - 3, -pcv)})


def saved(table, folder, **options):
    table.to_csv(folder / "noise.csv", index=False, **options)
    return read_ptable(folder / "noise.csv", SETTINGS)


def test_the_counts_are_those_of_the_onss_own_package(tmp_path):
    """Version 3.1.0 gave these, by create_perturbed_table(data, ptable, [], ["kind"], "record_key", threshold=0)."""
    record = np.arange(4000)
    kind = np.searchsorted([1, 3, 6, 16, 53, 300, 1050, 1801, 2802], record, side="right")
    count, cell_key = np.bincount(kind), np.bincount(kind, (record * record * 7 + 3 * record + 11) % 256).astype(int)
    noise = saved(ons_ptable().sample(frac=1, random_state=1), tmp_path).noise(count, cell_key)
    assert (count + noise).tolist() == [0, 0, 5, 12, 35, 246, 750, 751, 998, 1195]


def test_a_table_in_the_form_of_rs_ptable_is_looked_up_by_its_intervals(tmp_path):
    rows = [(0, 0, 1, 0, 1), (1, 0, 0.5, -1, 0.5), (1, 2, 0.5, 1, 1)]
    rows += [(2, 1, 0.25, -1, 0.25), (2, 2, 0.5, 0, 0.75), (2, 3, 0.25, 1, 0.99999999)]
    ptable = saved(pd.DataFrame(rows, columns=["i", "j", "p", "v", "p_int_ub"]), tmp_path, sep=";")
    keys = (np.array([0.49, 0.5, 0.1, 0.25, 0.8, 1 - 2**-32]) * KEY_RANGE).astype(np.int64)
    assert ptable.noise(np.array([1, 1, 2, 2, 2, 900]), keys).tolist() == [-1, 1, -1, 0, 1, 1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda it: it[it["pcv"] != 4], r"lack the noise of some cell keys \(4\)"),
        (lambda it: it.drop(index=700), r"lack the noise of some cell keys \(3\)"),
        (lambda it: it.assign(pvalue=it["pvalue"] - 1), "would become negative"),
        (lambda it: it.assign(pvalue=0), "protect nothing"),
        (lambda it: it.assign(pvalue=0.5), "pvalue is blank or not a whole number in the rows 1, 2"),
        (lambda it: it.drop(columns="ckey"), "not a perturbation table"),
    ],
)
def test_a_perturbation_table_that_would_not_protect_is_refused(change, words, tmp_path):
    with pytest.raises(InputError, match=f"noise.csv.*{words}"):
        saved(change(ons_ptable().query("pcv < 9")), tmp_path)


@given(st.integers(1, 10**7))
def test_the_default_noise_is_unbiased_and_small_and_leaves_no_count_certain_or_negative(count):
    noise = default_ptable().noise(np.full(len(EVERY_KEY), count), EVERY_KEY)
    assert abs(noise.mean()) < 1e-3 and noise.min() == -min(count, 3) and noise.max() == 3
    assert (noise == 0).mean() < 0.4


def test_record_keys_are_uniform_and_depend_on_the_secret_and_the_id_alone():
    ids = pd.Series([f"P{number}" for number in range(20_000)])
    keys, others = (Protection(secret * 16, default_ptable()).record_keys(ids) for secret in "ab")
    assert (
        np.abs(np.bincount(keys % 16) / 1250 - 1).max() < 0.1 and np.abs(np.bincount(keys >> 28) / 1250 - 1).max() < 0.1
    )
    assert abs(np.corrcoef(keys, others)[0, 1]) < 0.03
    assert (Protection("a" * 16, default_ptable()).record_keys(ids[::-3]) == keys[::-3]).all()


def test_one_cell_has_one_value_in_every_table_and_most_small_counts_change(study):
    by = ["output_area", "tenure", "ethnicity"]
    true, protected = study.table(by), study.table(by, protect=True)
    again = study.table(["ethnicity", "ward", "tenure*output_area"], protect=True)
    assert len(protected.merge(again, on=[*by, "count"])) == len(protected) == len(again)
    both = true.merge(protected, how="left", on=by, suffixes=("", "_protected")).fillna({"count_protected": 0})
    noise = both["count_protected"] - both["count"]
    assert noise.abs().max() == 3 and abs(noise.mean()) < 0.25 and (noise[both["count"] < 4] != 0).mean() > 0.5
    assert protected["count"].min() > 0 and len(protected) < len(true)
    assert study.table(protect=True)["count"].item() == study.table("region", protect=True)["count"].item()


def test_the_interval_of_a_small_protected_count_follows_from_that_count_alone(study):
    table = study.table(["output_area", "tenure", "ethnicity"], protect=True)
    assert ((table["lower"] <= table["count"]) & (table["count"] + 2 <= table["upper"])).all()
    assert (table[table["count"] < 100].groupby("count")[["lower", "upper"]].nunique() == 1).all(axis=None)


def test_the_secret_is_not_the_seed_and_is_in_no_result(study):
    first = study.table("postcode", protect=True)
    secret = (study.folder / SECRET_FILE).read_bytes().strip()
    study.audit(), study.report(), study.export(tables=["estimates"])
    assert not any(secret in it.read_bytes() for it in (study.folder / "results").rglob("*") if it.is_file())
    (study.folder / SECRET_FILE).unlink()
    assert not study.table("postcode", protect=True).equals(first)
    (study.folder / SECRET_FILE).write_bytes(b"\xef\xbb\xbf" + secret + b"\r\n")
    assert study.table("postcode", protect=True).equals(first)
    (study.folder / SECRET_FILE).write_text("1234", encoding="utf-8")
    with pytest.raises(InputError, match="could be guessed"):
        study.table("postcode", protect=True)


def test_an_offices_own_perturbation_table_is_the_one_that_is_used(study):
    to_fives = ons_ptable().assign(pvalue=lambda it: 2 - (it["pcv"] + 2) % 5)
    to_fives.to_csv(study.folder / "fives.csv", index=False)
    with (study.folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write('[protection]\nptable = "fives.csv"\n')
    rounded = (study.table("ward")["count"] / 5).round() * 5
    assert study.table("ward", protect=True)["count"].tolist() == rounded.tolist()
