"""Set LQ-MGL against its Kalman version, on plants that miss the model by up to 25%.

The limits on the filter were tuned on seeds 1 and 2. An argument names another seed than 3.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.mismatched import AFTER_JUMP, QUIET, SAMPLES, population

PLANTS, SOUND = 200, 60
JUMPS = range(200, SAMPLES, 250)


def spread(ratios):
    return "{:.2f} ({:.2f} to {:.2f}), worst {:.3g}".format(
        *np.percentile(ratios, [50, 10, 90, 100])
    )


def compare(loops, kalman, published):
    """Print the errors over Kalman's, and return how many loops only Kalman settles."""
    trios = [
        (loop.keys["filter"]["gate"], loop.run(published=published), rival)
        for loop, rival in zip(loops, kalman, strict=True)
        if rival.settles
    ]
    settled = sum(ours.settles for _, ours, _ in trios)
    warned = sum(bool(ours.warnings) for _, ours, _ in trios if not ours.settles)
    print(f"published = {published}: settles {settled} of {len(trios)}; {warned} of the rest warn")
    for gate in (0.0, 0.01):
        for name, window in (("after a jump", AFTER_JUMP), ("when quiet", QUIET)):
            ratios = [ours.rms(window) / rival.rms(window) for g, ours, rival in trios if g == gate]
            print(f"  gate {gate:g}, {name}: {spread(ratios)}")
    return len(trios) - settled


def main(seed):
    loops = population(seed, PLANTS)
    kalman = [loop.run(filter="kalman") for loop in loops]
    print(f"Kalman settles {sum(outcome.settles for outcome in kalman)} of {PLANTS}")
    print("RMS error over Kalman's: median (10th to 90th percentile)")
    unsettled = compare(loops, kalman, published=False)
    compare(loops, kalman, published=True)
    ratios, warned = [], 0
    for loop in population(seed, SOUND, miss=0):
        ours, rival = loop.run(JUMPS, 0.02), loop.run(JUMPS, 0.02, filter="kalman")
        ratios.append(ours.rms(slice(None)) / rival.rms(slice(None)))
        warned += bool(ours.warnings)
    print(f"Exact models, {len(JUMPS)} jumps, 2% outliers: {spread(ratios)}")
    print(f"  {warned} of {SOUND} warn")
    return bool(unsettled or warned)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 3))
