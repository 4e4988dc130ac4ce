"""Whatever a column, file or rig is called, the name is shown and never obeyed."""

import csv
import json
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from support.program import call

NAME = "=<u>\"a' $\\x$ --> &\x1b[31m"
SHOWN = NAME.replace("\x1b", "?")
COMMANDS = {
    "chart": "--column 2",
    "segment": "--column 2 --max-order 2",
    "changepoint": "--column 2 --max-order 2",
    "identify": "--input 1 --output 2 --orders 1,1,0 --delays 0,0 --weight 1 --no-save",
}


@pytest.fixture(autouse=True)
def log(in_a_scratch_folder):
    u, e = np.random.default_rng(0).normal(size=(2, 220))
    with Path("log.csv").open("w", encoding="utf-8", newline="") as file:
        y = lfilter([0, 1], [1, -0.5], u) + 0.1 * e
        csv.writer(file).writerows([("u", NAME), *zip(u.tolist(), y.tolist(), strict=True)])


def printed(*arguments):
    done = call(*arguments, color=True)
    assert "&\x1b" not in done.output
    return done.stdout


def text_of(page):
    markup, tags, words = Path(page).read_text("utf-8"), [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), words.append
    parser.feed(markup)
    assert "u" not in tags
    assert "\x1b" not in markup
    return "".join(words)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_columns_name(command):
    line = [command, "log.csv", *COMMANDS[command].split()]
    assert SHOWN in printed(*line, "--to", "a.svg")
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
    found = json.loads(printed(*line, "--to", "a.html", "--json"))
    assert found.get("columns", [found.get("output")]) == [NAME]
    assert SHOWN in text_of("a.html")


def test_a_rigs_name():
    rig = {"format": 1, "name": NAME, "run": {"period": 1, "duration": 5}}
    check = {"name": NAME, "type": "bounds", "signal": "s.y", "max": 9}
    hil.run(rig | {"sources": {"s": {"type": "step"}}, "checks": [check]}, out="r", report=False)
    assert printed("report", "r").count(SHOWN) == 2
    assert text_of("r/report.html").count(SHOWN) >= 3
