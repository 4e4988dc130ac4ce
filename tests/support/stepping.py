"""Drive a plant by hand, in the engine's order: measure, then advance."""

import numpy as np


def drive(plant, inputs):
    """Return the outputs, a row a tick, for ``inputs`` given as a value or a row for each tick."""
    outputs = []
    for row in np.asarray(inputs, dtype=float).reshape(len(inputs), -1).tolist():
        outputs.append(plant.measure())
        plant.advance(*row)
    return np.array(outputs)


def predict(model, inputs):
    """Return what `drive` would, from a `LinearModel` that starts at its operating point."""
    state, outputs = np.zeros(len(model.a)), []
    for row in np.asarray(inputs, dtype=float).reshape(len(inputs), -1) - model.u0:
        outputs.append(model.c @ state + model.d @ row + model.y0)
        state = model.a @ state + model.b @ row
    return np.squeeze(outputs)
