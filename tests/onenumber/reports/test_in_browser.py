import pytest

from census_core.pages.blocks import Finder, Fold, PageSection, Table, link
from census_core.pages.formats import change, each
from census_core.pages.writing import write_page


@pytest.fixture(scope="module")
def page(browser):
    return browser.new_page()


@pytest.mark.parametrize("name", ["report.html", "audit.html"])
def test_a_page_has_no_fault_of_accessibility(reported, page, name):
    from axe_playwright_python.sync_playwright import Axe

    page.goto((reported[0] / "results" / name).as_uri())
    assert [violation["id"] for violation in Axe().run(page).response["violations"]] == []


def test_an_authoritys_map_is_built_when_its_section_is_opened(reported, page):
    page.goto((reported[0] / "results/report.html").as_uri())
    assert page.locator("#authorities .map").count() == 0
    page.locator("#authorities tbody a", has_text="LA001").click()
    page.locator("#authority-2 .map").wait_for()
    assert page.locator("#authorities .map").count() == 1


def test_a_click_on_the_map_of_authorities_opens_that_authority(reported, page, tmp_path):
    (tmp_path / "page.html").write_text(reported[1]["estimated"], encoding="utf-8")
    page.goto((tmp_path / "page.html").as_uri())
    page.locator("#areas .map").first.locator("path", has_text="LA002").click()
    assert page.locator("details[open] summary b").all_inner_texts() == ["LA002"]


def test_one_of_many_authorities_is_reached_by_sorting_by_a_link_and_by_search(page, tmp_path):
    codes = [f"LA{number:03d}" for number in range(330)]
    table = Table("", {"Area": [link(code, code) for code in codes], "Added": each(change, range(2000, -1300, -10))})
    finder = Finder("Find", [Fold(code, [f"About {code}"], code) for code in codes])
    write_page(tmp_path / "page.html", "", "", [], [PageSection("areas", "Areas", [table, finder])])
    page.goto((tmp_path / "page.html").as_uri())
    shown = page.locator("details p:visible")
    assert shown.count() == 0
    page.get_by_role("button", name="Added").click()
    page.locator("tbody a").first.click()
    assert shown.all_inner_texts() == ["About LA329"]
    page.get_by_label("Find").fill("la017")
    assert shown.all_inner_texts() == ["About LA017"]
