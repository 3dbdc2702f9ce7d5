import pytest

from onenumber.reports.pages.blocks import Finder, Fold, Section, Table, link
from onenumber.reports.pages.formats import change, each
from onenumber.reports.pages.writing import write_page


@pytest.fixture(scope="module")
def page(browser):
    return browser.new_page()


@pytest.mark.parametrize("name", ["report.html", "audit.html"])
def test_a_page_has_no_fault_of_accessibility(reported, page, name):
    from axe_playwright_python.sync_playwright import Axe

    page.goto((reported[0] / "results" / name).as_uri())
    assert [violation["id"] for violation in Axe().run(page).response["violations"]] == []


def test_one_of_many_authorities_is_reached_by_sorting_by_a_link_and_by_search(page, tmp_path):
    codes = [f"LA{number:03d}" for number in range(330)]
    table = Table("", {"Area": [link(code, code) for code in codes], "Added": each(change, range(2000, -1300, -10))})
    finder = Finder("Find", [Fold(code, [f"About {code}"], code) for code in codes])
    write_page(tmp_path / "page.html", "", "", [], [Section("areas", "Areas", [table, finder])])
    page.goto((tmp_path / "page.html").as_uri())
    shown = page.locator("details p:visible")
    assert shown.count() == 0
    page.get_by_role("button", name="Added").click()
    page.locator("tbody a").first.click()
    assert shown.all_inner_texts() == ["About LA329"]
    page.get_by_label("Find").fill("la017")
    assert shown.all_inner_texts() == ["About LA017"]
