"""Take the manual's pictures of the reports, the audit and a case: `python docs/make_images.py`. It needs Chromium."""

import io
import re
import shutil
import tempfile
import threading
import tomllib
from pathlib import Path

import pandas as pd
from PIL import Image
from playwright.sync_api import Browser, Page, sync_playwright
from werkzeug.serving import make_server

from census_core.tasks import Progress
from clerical_ui.app import create_app
from linkage import match_in_full
from onenumber import Study
from onenumber.pipeline.reviewing import open_review
from onenumber.simulation import simulate_study, simulate_tables
from onenumber.simulation.scenario import DEMO_SCENARIO, Scenario

DOCS = Path(__file__).parent
MARGIN = 12


def picture(page: Page, file: Path, name: str, first: str, last: str) -> None:
    """Save the part of a page that runs from one element to another."""
    page.goto(file.as_uri())
    top, bottom = (page.locator(selector).first.bounding_box() for selector in (first, last))
    assert top and bottom
    start = max(top["y"] - MARGIN, 0)
    height = bottom["y"] + bottom["height"] + MARGIN - start
    save(page.screenshot(full_page=True, clip={"x": 0, "y": start, "width": 1048, "height": height}), name)


def case_picture(browser: Browser, study: Path) -> None:
    """Save the first case that shows a family at one address, with a name that is spelt in two ways."""
    with open_review(study, Progress()) as service:
        server = make_server("127.0.0.1", 0, create_app(service), threaded=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        service.accounts.add("Amina", "matcher", "only for a picture")
        page = browser.new_page(viewport={"width": 1366, "height": 460})
        page.goto(f"http://127.0.0.1:{server.port}")
        page.fill("[name=name]", "Amina")
        page.fill("[name=password]", "only for a picture")
        key = "Enter"
        family, misspelt = page.locator(".line[data-subject=person][data-beside]"), page.locator(".asked .given mark")
        while family.count() < 4 or not misspelt.count() or page.locator(".place, .given .muted").count():
            with page.expect_navigation():
                page.keyboard.press(key)
            key = "s"
        page.reload()
        save(page.screenshot(), "case")
        server.shutdown()


def match_pictures(page: Page, file: Path) -> None:
    """Match a survey to a register in which some records have a stand-in for the name."""
    made = simulate_tables(20_000, 1, Scenario(recording_errors=2))
    columns = ["person_id", "first_name", "last_name", "date_of_birth", "sex", "postcode"]
    survey, register = (
        made.inputs[f"{name}_persons"].merge(made.inputs[f"{name}_households"])[columns] for name in ("ccs", "census")
    )
    stand_ins = pd.DataFrame(
        [(f"T{row}", "Test", "Patient", "1990-06-15", "F") for row in range(25)], None, columns[:5]
    )
    truth = made.truth["person_links"].rename(columns={"ccs_id": "left_id", "census_id": "right_id"})
    files = {"survey.csv": survey, "register.xlsx": pd.concat([register, stand_ins])}
    match_in_full(files, truth=truth[["left_id", "right_id"]], report=file)
    picture(page, file, "match", "header", "#score figure")
    picture(page, file, "waterfalls", "#pairs figure", "#pairs figure")


def save(taken: bytes, name: str) -> None:
    """Keep a screenshot in few colours, so that it is small."""
    image = Image.open(io.BytesIO(taken)).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT)
    image.save(DOCS / "images" / f"{name}.png", optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-lcd-text"])
        page = browser.new_page(viewport={"width": 1048, "height": 900})
        demo, practice = Path(scratch) / "demo", Path(scratch) / "practice"
        match_pictures(page, Path(scratch) / "match.html")

        simulate_study(demo, 100_000, scenario=Scenario(**tomllib.loads(DEMO_SCENARIO.read_text(encoding="utf-8"))))
        picture(page, Study(demo, workers=1).run().report, "map", "#areas .pair", "#areas .pair")
        case_picture(browser, demo)

        simulate_study(practice, 20_000)
        summary = Study(practice, workers=1).run()
        print(f"The tutorial should quote:\n{summary}")
        picture(page, summary.report, "report", "header", "#attention .notice:nth-of-type(3)")
        picture(page, summary.report, "coverage", "#coverage figure", "#coverage figure")

        chosen = re.findall(r"```toml\n(.*?)```", (DOCS / "tutorial.md").read_text(encoding="utf-8"), re.DOTALL)
        with (practice / "study.toml").open("a", encoding="utf-8") as settings:
            settings.writelines(chosen)
        picture(page, Study(practice, workers=1).run().report, "changes", "#changes", "#changes")
        picture(page, practice / "results/audit.html", "audit", "header", ".facts")


if __name__ == "__main__":
    main()
