"""Hypothesis strategies that spoil sound bytes as wires and disks do."""

from hypothesis import strategies as st


@st.composite
def damaged(draw, sound):
    """Up to three mishaps: a flipped bit, a cut, or a stretch lost, blanked, doubled or added."""
    data = sound
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.randoms(use_true_random=False)).randint(0, max(len(data) - 1, 0))
        end = start + draw(st.integers(1, 8) | st.integers(1, 300))
        head, part, tail = data[:start], data[start:end], data[end:]
        flipped = bytes(byte ^ 1 << draw(st.integers(0, 7)) for byte in part[:1]) + part[1:]
        noise = draw(st.binary(max_size=8))
        middles = [flipped, b"", bytes(len(part)), b"\xff" * len(part), part * 2, noise + part]
        data = draw(st.sampled_from([*(head + middle + tail for middle in middles), head]))
    return data
