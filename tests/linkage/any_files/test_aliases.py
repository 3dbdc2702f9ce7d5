"""Several rows with one id, as the other names of one person."""

import pandas as pd
import pytest

from census_core.errors import InputError
from linkage import match_in_full
from tests.linkage.people import in_town, links, table

ALIASES = table("x|Zofia|Wrzesniak|1950-02-03|F||", "x|Sophie|Yardley|1950-02-03|F||")
LATER = table("y|Sophie|Yardley|1950-02-03|F||")


def test_a_repeated_id_is_refused_with_the_option_that_allows_it(command):
    with pytest.raises(InputError, match="--aliases"):
        command("a.csv b.csv --out pairs.csv", a=ALIASES, b=LATER)
    command("a.csv b.csv --out pairs.csv --aliases --with-fields")
    (pair,) = pd.read_csv("pairs.csv").itertuples()
    assert {f"{pair.left_first_name} {pair.left_last_name}", pair.left_aliases} == {"Zofia Wrzesniak", "Sophie Yardley"}


@pytest.mark.parametrize("files", [1, 2, 3])
def test_any_of_a_persons_names_links_and_each_id_has_one_cluster(files):
    tables = [*in_town(ALIASES, LATER), table("z|Zofia|Wrzesniak|1950-02-03|F||")]
    result = match_in_full(*([pd.concat(tables)] if files == 1 else tables[:files]), aliases=True)
    assert ("x", "y") in links(result.pairs[["left_id", "right_id", "probability"]])
    assert not result.pairs.duplicated(["left_id", "right_id"]).any()
    assert not (result.pairs["left_id"] == result.pairs["right_id"]).any()
    person = result.clusters[result.clusters["person_id"].isin(list("xyz"))]
    assert person["person_id"].is_unique and person["cluster_id"].nunique() == 1


def test_the_order_of_a_persons_rows_changes_nothing_and_the_linked_name_is_explained():
    result, other = (match_in_full(*in_town(rows, LATER), aliases=True) for rows in (ALIASES, ALIASES[::-1]))
    pd.testing.assert_frame_equal(result.with_fields(), other.with_fields())
    assert result.explain("x", "y").set_index("field").loc["last_name", "level"] == "same"


def test_between_two_files_a_person_with_two_names_has_at_most_one_link():
    both = pd.concat([LATER, table("z|Zofia|Wrzesniak|1950-02-03|F||")])
    pairs = match_in_full(*in_town(ALIASES, both), aliases=True).pairs.query("left_id == 'x'")
    assert set(pairs["right_id"]) == {"y", "z"} and pairs["probability"].sum() <= 1 + 1e-9
