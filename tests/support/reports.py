"""Reads a report's page and pictures back."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from hil.report import write_report
from hil.report.drawings import Drawings
from hil.report.log import read_log


class Script:
    """A plant whose outputs are functions of the tick."""

    inputs = ()

    def __init__(self, units=None, **functions):
        self.outputs, self.units = tuple(functions), units or {}
        self.functions, self.tick = list(functions.values()), 0

    def measure(self):
        return tuple(float(function(self.tick)) for function in self.functions)

    def advance(self):
        self.tick += 1


class Page(HTMLParser):
    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.addresses, self.classes, self.text = set(), [], [], ""
        self.feed(write_report(result, folder / "page.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        self.classes += [value for name, value in attributes if name == "class"]

    def handle_data(self, data):
        self.text += data


def rig(plant, ticks=100, **tables):
    return {"format": 1, "run": {"period": 1, "duration": ticks}, "plants": {"p": plant}, **tables}


def drawn(result):
    return Drawings(result, read_log(result))


def svg(address):
    return ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))


def read_off(ticks, percent):
    (a, low), (b, high) = ((t.at, float(t.label.replace("−", "-").split()[0])) for t in ticks[-2:])
    return low + (percent - a) * (high - low) / (b - a)


def line_of(picture, number=0):
    """The points of one of a picture's lines, read back from its image and tick labels."""
    image = svg(picture.image)
    path = [p for p in image.iter() if p.get("clip-path") and p.get("d")][number]
    x, y = np.array(re.findall(r"[-\d.]+", path.get("d")), float).reshape(-1, 2).T
    width, height = map(float, image.get("viewBox").split()[2:])
    across, up = 100 * x / width, 100 - 100 * y / height
    return read_off(picture.x_ticks, across), read_off(picture.y_ticks, up)


def heights(picture):
    return line_of(picture)[1]
