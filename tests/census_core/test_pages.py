import re

import numpy as np
import pandas as pd
import pytest
import shapely

from census_core.ages import age_sex_labels
from census_core.pages import formats
from census_core.pages.blocks import Chart, Table
from census_core.pages.charts import Scale, Series, bar_chart
from census_core.pages.drawing import FULL_WIDTH
from census_core.pages.maps import BLUES, Shading, share_map
from census_core.pages.population import area_chart, by_band
from census_core.pages.sketch import age_profile
from census_core.variables import in_order


def test_numbers_are_written_for_readers():
    assert [formats.count(1234.5001), formats.change(-7), formats.change(0.2)] == ["1,235", "−7", "0"]
    assert [formats.percent(-0.00001), formats.percent(np.nan), formats.span(1, np.nan)] == ["0.0%", "–", "–"]
    assert [formats.plural(1, "case"), formats.plural(1200, "case")] == ["1 case", "1,200 cases"]


def test_categories_and_names_are_written_as_a_reader_would_say_them():
    said = [("private_rented", "tenure"), ("F 20-24", "age_sex"), ("owned*4+", "tenure*size"), ("F*16-64", "sex*age")]
    assert [formats.category(*it) for it in said] == ["Private rented", "Females 20-24", "Owned, 4+", "Females, 16-64"]
    assert [formats.category("M", "marital_status"), formats.category("a*b", "code")] == ["M", "A*b"]
    assert formats.in_words("date_of_birth in ccs_persons; see set_aside.csv") == (
        "date of birth in survey persons; see set_aside.csv"
    )


@pytest.mark.parametrize(
    "shares", [np.linspace(0.7, 1, 50), np.linspace(0.95, 0.951, 50), [1, 1, 1, 0.9], [0.5], [np.nan]]
)
def test_each_area_has_the_colour_that_the_key_gives_for_its_share(shares):
    shading = Shading.of(pd.Series(shares), BLUES)
    key = dict(zip(shading.colours, shading.labels(), strict=True))
    assert len(key) == len(shading.breaks) + 1
    for share, colour in zip(shares, shading.colour_of(pd.Series(shares)), strict=True):
        label = key.get(colour, "")
        ends = [float(end) / 100 for end in re.findall(r"[\d.]+", label)]
        low, high = [-np.inf] * ("under" in label) + ends + [np.inf] * ("more" in label) or (-np.inf, np.inf)
        assert low - 1e-12 <= share < high + 1e-12 if label else np.isnan(share)


def test_a_map_has_north_at_the_top_keeps_holes_and_specks_and_drops_needless_points():
    ring = shapely.box(0, 0, 900, 400).difference(shapely.box(100, 100, 200, 200)).segmentize(0.5)
    shapes = [ring, shapely.box(0, 400, 300, 900), shapely.box(600, 600, 600.1, 600.1)]
    areas = pd.DataFrame({"shape": shapes, "share": 0.5, "label": ["<south>", "north", "speck"]})
    svg = share_map(areas, Shading.of(areas["share"], BLUES), "")
    drawn = {label: path for path, label in re.findall(r'd="([^"]+)"><title>([^<]+)', svg)}

    def rings(path):
        steps = [np.reshape(re.findall(r"-?\d+", part), (-1, 2)).astype(int) for part in path.split("z")[:-1]]
        return [shapely.Polygon(points.cumsum(axis=0)).bounds for points in steps]

    assert rings(drawn["north"]) == [(0, 0, 300, 500)]
    assert rings(drawn["&lt;south&gt;"]) == [(0, 500, 900, 900), (100, 700, 200, 800)]
    assert len(drawn["&lt;south&gt;"]) < 80
    assert drawn["speck"].startswith("M600 300")


def test_a_long_table_says_that_it_is_cut_and_where_the_rest_is():
    _, rows, note = Table("", {"a": range(30)}, most=10, rest="all.csv").laid_out()
    assert (len(rows), note) == (10, "The first 10 of 30 rows are shown; all are in all.csv.")


@pytest.mark.parametrize(
    ("bands", "expected"),
    [((1, 5, 10, 100), ["under 1", "1-4", "5-9", "10-99", "100+"]), ((0, 1, 16), ["0", "1-15", "16+"])],
)
def test_age_bands_are_drawn_in_order_of_age(bands, expected):
    labels = age_sex_labels(bands)
    values = pd.Series(range(2, len(labels) + 2), labels).sort_index()
    table = by_band(values, infants=0.5)
    assert table.index.tolist() == expected
    assert table.to_numpy().sum() == values.sum()
    assert in_order(labels)[-1] == f"F {expected[-1]}"


def test_labels_stay_text_in_a_chart():
    labels = ["<b>&", "$\\frac{$", "王芳", 'id="0.123456" x']
    svg = Chart('"quoted"', bar_chart(labels, [Series("", [1, 2, 3, 4])], Scale(""))).svg
    assert {"&lt;b&gt;&amp;", *labels[1:]} <= set(re.findall(r">([^<]+)</text>", svg))
    assert 'aria-label="&#34;quoted&#34;."' in svg


def test_a_chart_of_a_nations_authorities_is_small_and_names_only_marked_ones():
    values = np.linspace(0.9, 0.97, 330)
    series, names = Series("", values, values - 0.01, values + 0.01), [f"LA{number}" for number in range(330)]
    svg = Chart("", area_chart(names, series, np.arange(330) == 7, Scale(""), "Flagged", FULL_WIDTH)).svg
    assert re.findall(r"LA\d+", svg) == ["LA7"]
    assert len(svg) < 100_000


def test_an_authoritys_bars_are_as_tall_as_its_counts():
    cells = pd.DataFrame(
        {"local_authority": "A", "age_sex": ["M 0+", "F 0+"], "counted": [100, 50], "adjusted": [200, 50]}
    )
    svg, _ = age_profile(cells, "")
    heights = [int(start) - int(end) for start, end in re.findall(r"M\d+ (\d+)V(\d+)", svg)]
    assert heights == [88, 44, 88]
