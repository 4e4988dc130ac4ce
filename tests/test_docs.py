"""Runs the examples of the README and the manual, a page at a time, in a scratch folder.

A block whose first line is a comment naming a file is saved under that name. Otherwise Python is
executed. A whole rig that is no exercise must pass, and each `hil` line of a shell block must
succeed. On a page whose rigs start an emulator, both ends run on simulated time.
"""

import contextlib
import re
import shlex
from pathlib import Path

import pytest

import hil
from support.program import hil_program
from support.wires import served_on

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture
def simulated_emulators(clock, monkeypatch):
    """The examples are a user's code, which passes no clock, so the default has to be replaced."""

    class Emulator(contextlib.ExitStack):
        def __init__(self, port, placement):
            super().__init__()
            serving = served_on(clock, port.removeprefix("serve:"), placement.speed or 1)
            self.port = self.enter_context(serving)

    monkeypatch.setattr("hil.bridge.emulator.Emulator", Emulator)
    monkeypatch.setitem(hil.Loop.__init__.__kwdefaults__, "_clock", clock)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, request):
    if any('port = "serve:' in code for _, code in examples(page)):
        request.getfixturevalue("simulated_emulators")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in examples(page):
        named = re.match(r"# ([\w/-]+\.\w+)\n", code)
        file = Path(named[1] if named else "example.toml")
        if named or language == "toml":
            file.parent.mkdir(exist_ok=True)
            file.write_text(code, encoding="utf-8")
        if language == "python" and not named:
            exec(compile(code, page.name, "exec", dont_inherit=True), namespace)
        elif language == "toml" and re.match(r"(#.*\n)*format = 1\n+(?!\n|\[exercise)", code):
            result = hil.run(file)
            assert result.passed, result
        elif language == "sh":
            for line in re.findall(r"^hil (.*)", code, re.M):
                hil_program(*shlex.split(line, comments=True))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    def is_sound(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!https?:)([^)]+)", prose(page))
    assert [link for link in links if not is_sound(link)] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
