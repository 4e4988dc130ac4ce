"""Sound rigs raise no doubt, and broken ones do not pass in silence."""

import pytest

from support.breakages import BREAKAGES, broken, outcome, sound_rig

# The loop may still meet its checks, or the rig itself asks for the failure.
MAY_PASS = {"high-gain", "dead-sensor", "crossed-inputs", "stops"}


def test_sound_rigs_with_noise_and_dropouts_pass_with_no_doubt():
    assert {outcome(sound_rig(seed)) for seed in range(1000, 1100)} == {"passes"}


@pytest.mark.parametrize("breakage", [each for each in BREAKAGES if each not in MAY_PASS])
def test_a_broken_rig_fails_or_is_doubted_though_its_only_check_is_a_loose_one(breakage):
    for seed in range(1000, 1008):
        loose = sound_rig(seed) | {"checks": [{"type": "bounds", "signal": "p.y", "max": 1e6}]}
        assert outcome(broken(loose, breakage, seed)) != "passes", seed
