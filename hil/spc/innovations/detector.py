"""A monitor as a `Detector`, so that run lengths and ``arl0`` come from `hil.spc.simulation`.

The scores are the whitened sensor noise and then the process noise. The kernel moves the process,
and steps the real filter and statistic, whose arrays lie one after another in its state.
"""

import numpy as np

from hil.estimation._kernels import advance
from hil.estimation._layout import Own, Row, Setting, Shared
from hil.linear.arrays import square_root
from hil.spc.detector import Detector, Vector
from hil.spc.innovations.monitor import InnovationMonitor
from hil.spc.innovations.statistics import Statistic, update_statistic

_HEADER = 8
_SETTINGS, _SHARED, _ROWS, _OWN = len(Setting), len(Shared), len(Row), len(Own)


def as_detector(monitor: InnovationMonitor, mirror: float) -> Detector:
    """A two-sided chart's level is the larger of its statistic and that statistic's reflection:
    ``mirror`` times it for EWMA-Q, and ``mirror`` over it for EWMAD.
    """
    filter, (bank, running_statistic) = monitor.filter, monitor.on_target().start()
    settings, shared, table, vectors, own = bank.arrays()
    channels, order = filter.model.c.shape
    sizes = (len(filter.inputs), len(filter.outputs), shared.shape[1], *table.shape)
    header = (monitor.statistic, monitor.weight, mirror, *sizes)
    roots = map(square_root, (filter.sensor_noise, filter.process_noise))
    given = np.concatenate([filter.model.y0, filter.model.u0])
    room = np.zeros(2 * order + len(filter.outputs) + channels + 2)
    return Detector(
        watched_process,
        _joined(shared, vectors, own, running_statistic.states, given, room),
        _joined(header, settings, table, *roots),
        channels + order,
    )


def _joined(*arrays: Vector) -> tuple[float, ...]:
    return tuple(np.concatenate([np.ravel(array) for array in arrays], dtype=float).tolist())


def _cut(flat: Vector, size: int) -> tuple[Vector, Vector]:
    return flat[:size], flat[size:]


def watched_process(scores: Vector, state: Vector, settings: Vector) -> float:
    header, rest = _cut(settings, _HEADER)
    statistic, weight, mirror = int(header[0]), header[1], header[2]
    inputs, outputs, n = int(header[3]), int(header[4]), int(header[5])
    ranks, shapes = int(header[6]), int(header[7])
    tuning, rest = _cut(rest, _SETTINGS)
    r, k = int(tuning[Setting.STATES]), int(tuning[Setting.OUTPUTS])
    table, rest = _cut(rest, ranks * shapes)
    sensor_root, process_root = _cut(rest, k * k)

    flat_shared, rest = _cut(state, _SHARED * n * n)
    flat_vectors, rest = _cut(rest, _ROWS * n)
    own, rest = _cut(rest, _OWN * n * n)
    running, rest = _cut(rest, 2 * k * k)
    given, rest = _cut(rest, inputs)
    x, rest = _cut(rest, r)
    moved, rest = _cut(rest, r)
    signals, rest = _cut(rest, outputs)
    flat_evidence, value = _cut(rest, k + 1)
    shared, vectors = flat_shared.reshape(_SHARED, n, n), flat_vectors.reshape(1, _ROWS, n)
    evidence = flat_evidence.reshape(1, 1, k + 1)

    for i in range(r):
        moved[i] = 0.0
        for j in range(r):
            moved[i] += shared[Shared.A, i, j] * x[j] + process_root[i * r + j] * scores[k + j]
    for i in range(r):
        x[i] = moved[i]
    for i in range(k):
        given[i] = vectors[0, Row.Y0, i]
        for j in range(r):
            given[i] += shared[Shared.C, i, j] * x[j]
        for j in range(k):
            given[i] += sensor_root[i * k + j] * scores[j]
    advance(
        tuning,
        shared,
        table.reshape(ranks, shapes),
        vectors,
        own.reshape(1, _OWN, n, n),
        given.reshape(1, 1, inputs),
        signals.reshape(1, 1, outputs),
        evidence,
    )
    update_statistic(statistic, weight, running.reshape(1, 2, k, k), evidence, value.reshape(1, 1))
    reflection = mirror / value[0] if statistic == Statistic.EWMAD else mirror * value[0]
    return float(max(value[0], reflection))
