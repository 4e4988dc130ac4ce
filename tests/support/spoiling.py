"""Spoils good files and tables at random, for the property tests of the loaders."""

import copy
import datetime
import math

JUNK = [
    *(0, -1, 1, 2, 3, 0.5, -0.5, 1e-320, 1e-9, 1e9, 1e308, 10**6, 2**63, 10**400),
    *(math.inf, -math.inf, math.nan, True, False, "", "x", "1", "a.b", "time", "é\0", "x" * 5000),
    *([], [[]], [0], [1, 0], [[1], [1, 2]], ["x"], [{}], [math.nan], [1e308, 1e308], [[10**400]]),
    *({}, {"a": 1}, {"plant": 1}, {"filter": []}, {"signal": "time"}, datetime.date(2024, 1, 1)),
]
_PIECES = [bytes([byte]) for byte in b"[]{}=.,;\"'#\\\n\r\t \0\xff-e9"] + [b'"""', b"9" * 5000]


def spoil_tables(tables, rng, keys=()):
    """Return a copy with one to three values replaced, dropped, or added under one of ``keys``."""
    tables = copy.deepcopy(tables)
    for _ in range(rng.choice([1, 1, 2, 3])):
        if not (slots := list(_slots(tables))):
            break
        holder, key = rng.choice(slots)
        other, other_key = rng.choice(slots)
        value = copy.deepcopy(rng.choice(JUNK) if rng.random() < 0.8 else other[other_key])
        if (draw := rng.random()) < 0.1:
            del holder[key]
        elif draw < 0.3 and isinstance(holder, dict):
            holder[rng.choice([*keys, str(other_key)])] = value
        else:
            holder[key] = value
    return tables


def spoil_bytes(data, rng):
    """Return ``data`` with a few bytes put in, taken out or repeated."""
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 5, 50, len(data)])
        data = data[:start] + rng.choice([b"", data[start:end] * 2, *_PIECES]) + data[end:]
    return data


def _slots(holder):
    for key in holder if isinstance(holder, dict) else range(min(len(holder), 4)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _slots(holder[key])
