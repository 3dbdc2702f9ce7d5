import re
import shutil

import numpy as np
import pandas as pd
import pytest

from census_core.ages import age_sex_labels
from onenumber import Study
from onenumber.reports.pages import formats
from onenumber.reports.pages.blocks import Chart, Table
from onenumber.reports.pages.charts import Scale, Series, bar_chart
from onenumber.reports.pages.population import area_chart, by_band, in_order
from onenumber.reports.pages.sketch import age_profile


def test_numbers_are_written_for_readers():
    assert [formats.count(1234.5001), formats.change(-7), formats.change(0.2)] == ["1,235", "−7", "0"]
    assert [formats.percent(-0.00001), formats.percent(np.nan), formats.span(1, np.nan)] == ["0.0%", "–", "–"]
    assert [formats.plural(1, "case"), formats.plural(1200, "case")] == ["1 case", "1,200 cases"]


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
    svg = Chart("", area_chart(names, series, np.arange(330) == 7, Scale(""), "Flagged")).svg
    assert re.findall(r"LA\d+", svg) == ["LA7"]
    assert len(svg) < 100_000


def test_an_authoritys_bars_are_as_tall_as_its_counts():
    cells = pd.DataFrame(
        {"local_authority": "A", "age_sex": ["M 0+", "F 0+"], "counted": [100, 50], "adjusted": [200, 50]}
    )
    svg, _ = age_profile(cells, "")
    heights = [int(start) - int(end) for start, end in re.findall(r"M\d+ (\d+)V(\d+)", svg)]
    assert heights == [88, 44, 88]


def test_the_audit_page_of_a_ruined_database_says_so(folder):
    shutil.rmtree(folder / "results/imputation")
    assert not Study(folder, workers=1).audit().passed
    page = (folder / "results/audit.html").read_text(encoding="utf-8")
    assert "<strong>Failed</strong>" in page
    assert "is in the census but not in the database" in page
