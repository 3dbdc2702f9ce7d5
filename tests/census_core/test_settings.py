import pytest

from census_core.errors import InputError
from census_core.settings.loading import changed, load_settings

DATE = "census_date = 2021-03-21\n"


def loaded(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_text(text, encoding=encoding)
    return load_settings(folder)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_census_date_is_all_that_a_study_needs(tmp_path, encoding):
    assert loaded(tmp_path, DATE, encoding).census_date.isoformat() == "2021-03-21"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "census_date is missing"),
        (DATE + "sed = 3", "no setting sed\n  Did you mean seed"),
        (DATE + "[imputation]\nmax_donor_use = 3", "Did you mean max_donor_uses"),
        (DATE + "[imputaton]\nmax_donor_uses = 3", "Did you mean imputation"),
        (DATE + "max_donor_uses = 3", r"belongs under \[imputation\]"),
        (DATE + "[imputation]\nseed = 3", "belongs at the top"),
        (DATE + "age_bands = [5, 1]", "age_bands cannot be"),
        (DATE + "format_version = 99", "Install a newer onenumber"),
        ("census_date = 21/03/2021", "not valid TOML"),
        ("census_date = 0", "census_date cannot be 0"),
    ],
)
def test_a_bad_setting_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text)


def test_all_bad_settings_are_listed_at_once(tmp_path):
    with pytest.raises(InputError, match=r"(?s)seed cannot be.*no setting colour"):
        loaded(tmp_path, DATE + "seed = -1\ncolour = 'red'")


def test_an_option_replaces_one_setting_and_keeps_the_rest(tmp_path):
    settings = loaded(tmp_path, DATE + "seed = 7\n[imputation]\nmax_donor_uses = 3\npostcode_cap = 9")
    result = changed(settings, {"imputation": {"max_donor_uses": 1}})
    assert (result.seed, result.imputation.max_donor_uses, result.imputation.postcode_cap) == (7, 1, 9)
    assert settings.imputation.max_donor_uses == 3


def test_a_folder_without_settings_points_to_init(tmp_path):
    with pytest.raises(InputError, match="onenumber init"):
        load_settings(tmp_path)
