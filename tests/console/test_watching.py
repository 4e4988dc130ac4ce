"""The page of a watched run."""

import os

from playwright.sync_api import expect

import hil
from hil.console import Watcher
from support.console import reading
from support.doubtful import FAULT, write_rig


def test_a_faceplate_shows_what_its_controller_reads_and_the_end_gives_the_doubt(
    tmp_path, visit, monkeypatch
):
    for name in [name for name in os.environ if "PYTEST" in name]:
        monkeypatch.delenv(name)  # NiceGUI cuts corners if it thinks that it is under test.
    pages = []
    watcher = Watcher(open_browser=False, on_ready=lambda url: pages.append(visit(url)))
    watcher.run(hil.Loop(write_rig(tmp_path), set={"p.inputs.measurement": "tank.y.true"}))
    (page,) = pages
    expect(page.locator(".banner")).to_contain_text("Passed 2 checks, with 1 doubt")
    expect(page.locator(".banner")).to_contain_text(FAULT)
    expect(reading(page, "tank.y")).to_contain_text("0.50")
    expect(page.locator(".faceplate .source")).to_have_text("tank.y.true")
