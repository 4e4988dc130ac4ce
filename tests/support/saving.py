"""Saves a known table in one of the many ways that people, loggers and spreadsheets do."""

import math
from datetime import datetime, timedelta

NAMES = ["T1", "flow", "Level", "valve position", "p_in", "u", "y", "Température", "Speed (kn)"]
UNITS = ["s", "°C", "m3/h", "bar", "%", "V", "kg/s", "rpm", "-"]
TITLES = ["Step test", "Rig 2 log", "Exported 2024-03-11", "Operator: Ann", "Run 7, heater A"]
COMMENTS = ["# logged at 10 Hz", "// gain = 2.5", "# a, b; c", "#"]
TIMESTAMPS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"),
    *("%d/%m/%Y %H:%M:%S", "%d-%b-%Y %H:%M:%S", "%H:%M:%S", "%Y/%m/%d %H:%M:%S.000"),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


def saved_table(rng):
    """Return a file's bytes, the values of each named column, and each option's true setting."""
    separator = rng.choice([",", ";", "\t", " ", ", ", "; ", "   "])
    is_spaced = not separator.strip(" ")
    decimal = "." if "," in separator and rng.random() < 0.9 else rng.choice(".,")
    count = rng.choice([3, 5, 12, 40])
    columns = {name: _values(rng, count) for name in rng.sample(NAMES, rng.randint(1, 4))}
    has_empty_row = any(all(map(math.isnan, row)) for row in zip(*columns.values(), strict=True))
    blank = "NA" if is_spaced or has_empty_row else rng.choice(["", "", "NaN", "#N/A"])
    cells = {
        name: [blank if math.isnan(x) else f"{x:.12g}".replace(".", decimal) for x in values]
        for name, values in columns.items()
    }
    spelling = rng.choice(["", "", "", *TIMESTAMPS])
    if spelling or rng.random() < 0.5:
        step = rng.choice([1, 60, 3600])
        start = datetime(2024, rng.randint(1, 12), rng.randint(1, 28), rng.choice([9, 23]), 59)
        times = [step * row for row in range(count)]
        stamps = [f"{start + timedelta(seconds=t):{spelling}}" if spelling else t for t in times]
        columns, cells = {"time": times, **columns}, {"time": list(map(str, stamps)), **cells}

    recase = rng.choice([str, str, str.upper, str.lower, " {} ".format])
    rows = [list(map(recase, cells)), *map(list, zip(*cells.values(), strict=True))]
    if rng.random() < 0.3:
        wrap = rng.choice(["{}", "[{}]"] if is_spaced else ["{}", "[{}]", "({})"])
        rows.insert(1, [wrap.format("s" if n == "time" else rng.choice(UNITS)) for n in cells])
    quotes_all, ending = rng.random() < 0.1, rng.choice(["", "", "", separator])

    def written(cell):
        clashes = (separator.strip(" ") or " ") in (cell.strip() if is_spaced else cell)
        return f'"{cell}"' if quotes_all or clashes else cell

    lines = [separator.join(map(written, row)) + ending for row in rows]
    if len(cells) > 1 and rng.random() < 0.2:
        lines.insert(rng.randint(1, len(lines)), "")
    if rng.random() < 0.2:
        lines.insert(rng.randint(0, len(lines)), rng.choice(COMMENTS))
    if rng.random() < 0.3:
        lines[:0] = [rng.choice(TITLES), ""][: rng.randint(1, 2)]
    lines += [""] * rng.choice([1, 1, 3])
    data = rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(rng.choice(ENCODINGS))
    truths = {
        "decimal": decimal,
        "delimiter": separator.strip(" ") or "space",
        "header": True,
        "day_first": spelling.startswith("%d"),
        "empty_rows": "skip",
    }
    return data, columns, truths


def _values(rng, count):
    size, digits = rng.choice([1, 10, 500, 20_000]), rng.choice([0, 1, 2, 3, 6])
    low, gaps = rng.choice([0, -size]), rng.choice([0, 0, 0.2])
    values = [round(rng.uniform(low, size), digits) for _ in range(count)]
    return [math.nan if rng.random() < gaps else value for value in values]
