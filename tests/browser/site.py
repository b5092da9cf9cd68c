"""Chromium against a real `ecgservice serve`: web server, worker and database."""

import json
import shutil
from contextlib import contextmanager

import requests
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from tests.needs import require

MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = "=1+1"
JOB_MS = 120_000
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    require(path, "needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


_TOO_WIDE = """[...document.querySelectorAll("body *:not(.scroller *)")]
    .filter((each) => each.getBoundingClientRect().right > innerWidth)
    .map((each) => each.outerHTML.slice(0, 120)).slice(0, 8).join("\\n")"""


def make_logins(service, count):
    """For each of `count` new teams, the cookie and token of its admin and of its viewer."""
    script = f"from tests.browser.make_teams import make; make({count})"
    done = service.command("shell", "--no-imports", "--command", script)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


class Team:
    """A team that holds nothing yet, with an admin and a viewer."""

    def __init__(self, browser, url, logins):
        self.browser, self.url, self.logins = browser, url, logins

    @contextmanager
    def visit(self, role="admin", refused=(), **device):
        """A page that must end with no console error, dialog or request to another host.

        Without a role, nobody is logged in. Chromium logs each error status, so a test lists
        those that it provokes as `refused`.
        """
        faults, expected = [], [f"responded with a status of {status}" for status in refused]
        context = self.browser.new_context(base_url=self.url, **device)
        if role:
            cookie = {"name": "ecg_session", "value": self.logins[role]["cookie"], "url": self.url}
            context.add_cookies([cookie])
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        own = f"{self.url}/", f"blob:{self.url}/"
        context.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
        try:
            yield page
        finally:
            context.close()
        assert [fault for fault in faults if not any(text in fault for text in expected)] == []

    def api(self, method, path, **arguments):
        """As the admin; waits for any job."""
        headers = {"Authorization": f"Bearer {self.logins['admin']['token']}", "Prefer": "wait=200"}
        response = requests.request(
            method, f"{self.url}/api/v1/{path}", headers=headers, timeout=300, **arguments
        )
        assert response.ok, response.text
        return response

    def encode(self, *paths, **fields):
        """The ended job, with the ids `record` and `result`."""
        files = [("files", (path.name, path.read_bytes())) for path in paths]
        return self.api("POST", "encode", files=files, data=fields).json()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def check_page(page):
    """No serious violation by axe, in light or dark, and no sideways scrolling on a phone."""
    found = Axe().run(page).response["violations"]
    page.emulate_media(color_scheme="dark")
    colours = {"runOnly": ["color-contrast", "link-in-text-block"], "resultTypes": ["violations"]}
    found += page.evaluate("options => axe.run(options)", colours)["violations"]
    page.emulate_media(color_scheme="light")
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    assert [(each["id"], node["html"]) for each in serious for node in each["nodes"]] == []

    size = page.viewport_size
    page.set_viewport_size(PHONE["viewport"])
    # Charts and paper redraw a frame after the window has changed.
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    width = page.evaluate("document.documentElement.scrollWidth")
    assert width <= PHONE["viewport"]["width"], page.evaluate(_TOO_WIDE)
    page.set_viewport_size(size)
