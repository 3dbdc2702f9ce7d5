"""A browser window on a running application.

If ONENUMBER_SCREENSHOTS names a folder, a picture of each screen that is checked is saved in it.
"""

import os
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
from werkzeug.serving import make_server

from clerical_ui.app import create_app
from linkage.review.exchange import decisions_table
from tests.clerical_ui.clients import PASSWORD


class Screen:
    """A browser window on a running application."""

    def __init__(self, page):
        self.page = page
        self.faults = []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Content Security Policy" in line.text and self.faults.append(line.text))

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def leave_by(self, key):
        with self.page.expect_navigation():
            self.press(key)

    def click(self, name, role="button"):
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name, exact=True).first.click()

    def wait_for_focus(self, selector):
        self.page.wait_for_selector(f"{selector}:focus")

    def enter(self, path, name):
        """Fill in a name and a password from the keyboard."""
        self.page.goto(path)
        self.wait_for_focus("[name=name]")
        self.page.keyboard.type(name)
        self.press("Tab")
        self.page.keyboard.type(PASSWORD)
        self.leave_by("Enter")

    def shows(self, text):
        return text in self.page.inner_text("body")

    def wait_for_pair(self, left, right):
        self.page.wait_for_selector(f'.line[data-left="{left}"][data-right="{right}"]')

    def ticked(self):
        """The right-hand record and the answer of each row that has one, once any layout on its way has come."""
        self.page.wait_for_selector("body:not(.busy)")
        return self.page.locator(".line :checked").evaluate_all(
            "boxes => boxes.map(box => `${box.closest('.line').dataset.right} ${box.value}`.trim())"
        )

    def tab_to(self, target):
        for _ in range(60):
            if target.evaluate("target => target === document.activeElement"):
                return
            self.press("Tab")
        raise AssertionError(f"Tab never reaches {target}")

    def check(self, name):
        """Axe finds nothing serious, and nothing lies beyond the right edge of a phone, a tablet or a laptop."""
        from axe_playwright_python.sync_playwright import Axe

        if folder := os.environ.get("ONENUMBER_SCREENSHOTS"):
            self.page.screenshot(path=Path(folder, f"{name}.png"))
        violations = Axe().run(self.page).response["violations"]
        serious = [(v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")]
        assert serious == []
        for width in (390, 1024, 1366):
            self.page.set_viewport_size({"width": width, "height": 768})
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.fixture
def open_screen(browser):
    """Serves a review, and opens a window on it. With a name, that user is made and signed in."""
    screens = []
    with ExitStack() as stack:

        def opened(service, name=None, role="matcher"):
            server = make_server("127.0.0.1", 0, create_app(service), threaded=True)
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            server.daemon_threads = False
            stack.callback(server.server_close)
            stack.callback(server.shutdown)
            # The requests in hand must end before the database is closed under them.
            service.close = lambda close=service.close: (stack.close(), close())
            size = {"width": 1366, "height": 768}
            context = stack.enter_context(
                browser.new_context(base_url=f"http://127.0.0.1:{server.port}", viewport=size)
            )
            screens.append(Screen(context.new_page()))
            if name:
                service.accounts.add(name, role, PASSWORD)
                screens[-1].enter("/login", name)
            return screens[-1]

        yield opened
    assert [fault for screen in screens for fault in screen.faults] == []


def in_force(service):
    table = decisions_table(service.store.path).fillna("")
    return {" ".join(filter(None, row)) for row in table[["ccs_id", "census_id", "duplicate_id", "verdict"]].to_numpy()}
