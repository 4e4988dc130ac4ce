"""Runs `hil` with its live pages, and opens them in Chromium."""

import contextlib
import os
import shutil
import subprocess

import psutil

from support.program import HIL
from support.waiting import PATIENCE

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


class Console:
    """A running `hil train` or `hil run --watch`. ``urls`` is by role."""

    def __init__(self, *arguments, out):
        self.out = out
        self.program = subprocess.Popen(
            [*HIL, *map(str, arguments), "--no-browser", "--out", str(out)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            # NiceGUI cuts corners if it thinks that it is under test.
            env={name: value for name, value in os.environ.items() if "PYTEST" not in name},
        )
        lines = [self.program.stdout.readline() for _ in range(1 if "--watch" in arguments else 2)]
        assert all(": http://" in line for line in lines), self.program.communicate()
        self.urls = dict(line.strip().split(": ") for line in lines)
        self.web = web_process_of(self.program.pid)

    def wait(self):
        """Return the exit status, and what was printed as errors."""
        _, errors = self.program.communicate(timeout=PATIENCE)
        return self.program.returncode, errors

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with contextlib.suppress(psutil.NoSuchProcess):
            self.web.kill()
        self.program.kill()
        self.errors = self.program.communicate()[1] if not self.program.stderr.closed else ""


def web_process_of(pid):
    children = (each for each in psutil.Process(pid).children() if each.status() != "zombie")
    (web,) = [child for child in children if "hil.console.server" in child.cmdline()]
    return web


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


def open_page(browser, url, size=(1366, 768), prepare=lambda page: None):
    page = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.set_default_timeout(1000 * PATIENCE)
    prepare(page)
    page.goto(url)
    page.wait_for_function("window.did_handshake")
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, value):
    field = page.get_by_role("textbox", name=label, exact=True)
    field.fill(str(value))
    field.press("Enter")


def reading(page, signal):
    return page.locator(f'output[data-signal="{signal}"]')


def seconds(page):
    """Return the time on the page's clock."""
    parts = page.locator(".clock").inner_text().split(":")
    return sum(int(part) * 60**place for place, part in enumerate(reversed(parts)))


def trend(page, title):
    """Return the points of each line that a trend has drawn."""
    chart = page.locator(f'figure[aria-label="{title}"] .nicegui-echart')
    lines = chart.evaluate("(e) => getElement(e).chart?.getOption()?.series.map((s) => s.data)")
    return [line for line in lines or [] if line]
