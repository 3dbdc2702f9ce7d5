"""The pages as a browser lays them out on a touch screen that is 390 pixels wide."""

import pytest

from census_core.frames import read_parquet
from census_core.pages.blocks import PageSection, Table
from census_core.pages.formats import count, each
from census_core.pages.writing import write_page

PHONE = {"width": 390, "height": 844}

OPEN_ALL = """() => Promise.all([...document.querySelectorAll("details")].map((fold) => new Promise((opened) => {
  fold.ontoggle = () => requestAnimationFrame(opened);
  fold.open = true;
})))"""

PICTURES = """(figures) => figures.map((figure) => {
  const shown = [...figure.querySelectorAll(":scope > svg")].filter((svg) => svg.checkVisibility());
  const texts = [...shown[0].querySelectorAll("text")].filter((text) => text.getBoundingClientRect().width);
  const boxes = texts.map((text) => text.getBoundingClientRect());
  const size = (text) => parseFloat(getComputedStyle(text).fontSize) * Math.hypot(text.getCTM().a, text.getCTM().b);
  const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
  const whole = [shown[0].getBoundingClientRect(), ...boxes].every((box) => box.left >= 0 && box.right <= 390);
  return {
    title: figure.querySelector("h3").textContent,
    whole: whole && shown.length === 1,
    smallest: Math.min(99, ...texts.map(size)),
    overlaps: boxes.some((a) => boxes.some((b) => a !== b && meet(a, b))),
  };
})"""

CELLS = """(cells) => cells.filter((cell) => cell.textContent.trim()).map((cell) => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  const box = range.getBoundingClientRect();
  const heading = cell.closest("table").rows[0].cells[cell.cellIndex];
  const title = heading.getBoundingClientRect();
  const isBelow = heading.checkVisibility() && title.left < box.right && box.left < title.right;
  return {
    text: cell.innerText,
    seen: box.width > 0 && box.left >= 0 && box.right <= cell.closest(".scroll").getBoundingClientRect().right + 1,
    titled: isBelow || getComputedStyle(cell, "::before").content === `"${heading.textContent}"`,
    lines: Math.round(box.height / parseFloat(getComputedStyle(cell).lineHeight)),
  };
})"""


@pytest.fixture(scope="module")
def context(browser):
    with browser.new_context(viewport=PHONE, has_touch=True, is_mobile=True) as context:
        yield context


@pytest.fixture(scope="module", params=["report.html", "audit.html"])
def unfolded(request, reported, context):
    page = context.new_page()
    page.goto((reported[0] / "results" / request.param).as_uri())
    page.evaluate(OPEN_ALL)
    return page


@pytest.fixture
def phone(context):
    with context.new_page() as page:
        yield page


@pytest.fixture(scope="module")
def figures(reported):
    """What a map of coverage should say of each output area."""
    persons = read_parquet(reported[0] / "results/imputation/persons.parquet")
    recount = persons["origin"].eq("counted").groupby(persons["output_area"]).agg(["sum", "size"])
    return {area: f"{some / every:.1%}, {some:,} of {every:,}" for area, some, every in recount.itertuples()}


def test_the_page_does_not_scroll_sideways(unfolded):
    assert unfolded.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_every_chart_is_whole_and_its_text_can_be_read(unfolded):
    pictures = unfolded.locator("figure").evaluate_all(PICTURES)
    assert len(pictures) > 5
    assert [it for it in pictures if not it["whole"] or it["smallest"] < 10 or it["overlaps"]] == []


def test_every_cell_is_in_view_under_the_title_of_its_column(unfolded):
    cells = unfolded.locator("td").evaluate_all(CELLS)
    assert len(cells) > 500
    assert [cell["text"] for cell in cells if not (cell["seen"] and cell["titled"])] == []


def test_no_prose_in_a_table_falls_to_a_word_or_two_a_line(unfolded):
    prose = [cell for cell in unfolded.locator("td").evaluate_all(CELLS) if len(cell["text"].split()) > 5]
    assert len(prose) > 10
    assert [cell["text"] for cell in prose if len(cell["text"].split()) < 2 * cell["lines"]] == []


def test_a_wide_table_can_be_sorted_by_touch_and_has_its_columns_again_in_print_and_on_a_wider_screen(phone, tmp_path):
    columns = {f"<i>{number}</i>": each(count, range(10**6, 0, -20_000)) for number in range(7)}
    write_page(tmp_path / "page.html", "", "", [], [PageSection("wide", "Wide", [Table("", columns)])])
    phone.goto((tmp_path / "page.html").as_uri())
    phone.get_by_role("button", name="<i>6</i>").tap()
    row = phone.locator("tbody tr").first.locator("td").evaluate_all(CELLS)
    assert [cell["text"].strip() for cell in row if cell["seen"] and cell["titled"]] == ["20,000"] * 7
    in_one_line = "new Set([...document.querySelector('tbody tr').cells].map((cell) => cell.offsetTop)).size === 1"
    phone.emulate_media(media="print")
    assert phone.evaluate(in_one_line)
    phone.emulate_media(media="screen")
    assert not phone.evaluate(in_one_line)
    phone.set_viewport_size({"width": 844, "height": 390})
    phone.locator(".records").wait_for(state="detached")
    assert phone.evaluate(in_one_line)


@pytest.mark.parametrize("part", ["#areas", "#authority-2"])
def test_a_tap_on_an_area_shows_its_figures_and_outlines_it(reported, phone, figures, part):
    phone.goto((reported[0] / "results/report.html").as_uri() + part)
    drawn = phone.locator(f"{part} figure:has(.map)").first
    area = drawn.locator("g path").last
    area.tap()
    name = area.text_content().split(":")[0]
    assert drawn.get_by_role("combobox").input_value() == name
    assert drawn.get_by_role("status").inner_text() == figures[name]
    assert drawn.locator(".chosen").get_attribute("d") == area.get_attribute("d")


def test_the_keyboard_reaches_the_figures_of_every_area(reported, phone, figures):
    phone.goto((reported[0] / "results/report.html").as_uri() + "#areas")
    phone.keyboard.press("Tab")
    shown = []
    for _ in figures:
        phone.keyboard.press("ArrowDown")
        shown.append(phone.evaluate("document.querySelector('#areas output')?.innerText"))
    assert shown == list(figures.values())


def test_a_tap_on_an_authority_shows_its_figures_and_a_link_to_its_section(reported, phone, tmp_path):
    (tmp_path / "page.html").write_text(reported[1]["estimated"], encoding="utf-8")
    phone.goto((tmp_path / "page.html").as_uri())
    drawn = phone.locator("#areas figure").first
    area = drawn.locator("path", has_text="LA002")
    area.tap()
    assert phone.locator("details[open]").count() == 0
    assert area.text_content() == f"LA002: {drawn.get_by_role('status').inner_text()}"
    drawn.get_by_role("link").tap()
    assert phone.locator("details[open] summary b").all_inner_texts() == ["LA002"]
