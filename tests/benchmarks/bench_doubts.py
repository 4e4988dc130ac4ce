"""Counts the broken rigs that pass in silence, and the sound ones that are doubted."""

import logging
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.breakages import BREAKAGES, broken, outcome, sound_rig


def tally(rigs):
    found = Counter(
        each if each in ("fails", "passes") else "doubted" for each in map(outcome, rigs)
    )
    return Counter({key: found[key] for key in ("fails", "doubted", "passes")})


def main():
    logging.disable()
    sound, total = tally(map(sound_rig, range(5000, 6000))), Counter()
    print(f"{'sound':20}{dict(sound)}")
    for breakage in BREAKAGES:
        total += (found := tally(broken(sound_rig(n), breakage, n) for n in range(5000, 5200)))
        print(f"{breakage:20}{dict(found)}")
    print(f"{'all broken':20}{dict(total)}")
    return sound["doubted"] > 0


if __name__ == "__main__":
    sys.exit(main())
