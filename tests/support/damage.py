"""Damages sound bytes and tables at random, for the property tests of loaders and protocols."""

import copy
import datetime
import math

from hypothesis import strategies as st

JUNK = [
    *(0, -1, 1, 2, 3, 0.5, -0.5, 1e-320, 1e-9, 1e9, 1e308, 10**6, 2**63, 10**400),
    *(math.inf, -math.inf, math.nan, True, False, "", "x", "1", "a.b", "time", "é\0", "x" * 5000),
    *([], [[]], [0], [1, 0], [[1], [1, 2]], ["x"], [{}], [math.nan], [1e308, 1e308], [[10**400]]),
    *({}, {"a": 1}, {"plant": 1}, {"filter": []}, {"signal": "time"}, datetime.date(2024, 1, 1)),
]
_PIECES = [bytes([byte]) for byte in b"[]{}=.,;\"'#\\\n\r\t \0\xff-e9"] + [b'"""', b"9" * 5000]


def damage_tables(tables, rng):
    """Return a copy with one to three values replaced, dropped, or added under another's key."""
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
            holder[str(other_key)] = value
        else:
            holder[key] = value
    return tables


def damage_bytes(data, rng):
    """Return ``data`` after up to three mishaps of a wire, a disk or a keyboard."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([1, rng.randint(1, 8), rng.randint(1, 300), len(data)])
        part = data[start:end]
        flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in part[:1]) + part[1:]
        blanked = rng.choice([b"\0", b"\xff"]) * len(part)
        noise, typed = rng.randbytes(rng.randint(1, 8)), rng.choice(_PIECES)
        middle = rng.choice([flipped, b"", blanked, part * 2, noise + part, typed + part, typed])
        data = data[:start] + middle + data[end:]
    return data


def damaged(sound):
    """`damage_bytes` as a Hypothesis strategy."""
    return st.randoms(use_true_random=True).map(lambda rng: damage_bytes(sound, rng))


def _slots(holder):
    for key in holder if isinstance(holder, dict) else range(min(len(holder), 4)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _slots(holder[key])
