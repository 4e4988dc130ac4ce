"""One closed loop in hil and in its peers, timed side by side.

    plant  x⁺ = A x + B u,  y = x[0],  period 0.1 s
    PI     i = clamp(i + ki·dt·e),  u = clamp(kp·e + i),  limits ±1

Every case builds its model untimed, then runs and records y and u. The cases take turns, so that
noise on the machine hits them alike, and each must give the same trajectory.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle BLAS threads would count as CPU time.

import statistics
import tempfile
import time

import control
import numpy as np
import simpy
from pathsim import Connection, Simulation
from pathsim.blocks import DiscreteStateSpace, Scope, Wrapper

import hil

A = np.array([[0.95, 0.1], [0.0, 0.9]])
B = np.array([0.0, 0.1])
C = np.array([1.0, 0.0])
DT, KP, KI = 0.1, 0.5, 0.1
TICKS, ROUNDS = 20_000, 7


def clamp(value):
    return -1.0 if value < -1.0 else 1.0 if value > 1.0 else value


class Pi:
    inputs = ("setpoint", "measurement")
    outputs = ("u",)

    def __init__(self):
        self.integral = 0.0

    def step(self, setpoint, measurement):
        error = setpoint - measurement
        self.integral = clamp(self.integral + KI * DT * error)
        return clamp(KP * error + self.integral)


def simpy_and_numpy(ticks, setpoint):
    env, ys, us = simpy.Environment(), [], []

    def process():
        pi, x = Pi().step, np.zeros(2)
        for _ in range(ticks):
            y = float(x[0])
            u = pi(setpoint, y)
            ys.append(y)
            us.append(u)
            x = A @ x + B * u
            yield env.timeout(DT)

    def run():
        env.run(env.process(process()))
        return lambda: (ys, us)

    return run


def in_hil(controller, ticks, setpoint):
    wiring = {"inputs": {"setpoint": setpoint, "measurement": "tank.y"}}
    plant = {"type": "state-space", "a": A, "b": B[:, None], "c": C[None], "inputs": {"u": "pi.u"}}
    rig = {
        "run": {"period": DT, "duration": ticks * DT},
        "plants": {"tank": plant},
        "controllers": {"pi": controller | wiring},
    }
    folder = tempfile.TemporaryDirectory()
    loop = hil.Loop(rig, out=folder.name)

    def run():
        result = loop.run()

        def trajectory():
            with folder:
                return result["tank.y"], result["pi.u"]

        return trajectory

    return run


def hil_with_the_same_pi(ticks, setpoint):
    return in_hil({"type": Pi}, ticks, setpoint)


def hil_with_its_pid(ticks, setpoint):
    return in_hil({"type": "pid", "kp": KP, "ki": KI, "limits": [-1, 1]}, ticks, setpoint)


def pathsim(ticks, setpoint):
    # Its plant latches u before the PI fires, so it holds x[k−1] and outputs C A x + C B u.
    plant = DiscreteStateSpace(A, B, C @ A, C @ B, T=DT)
    law = Pi().step
    pi, scope = Wrapper(lambda y: law(setpoint, y), T=DT), Scope()
    wires = [Connection(plant, pi, scope[0]), Connection(pi, plant, scope[1])]
    simulation = Simulation([plant, pi, scope], wires, dt=DT, log=False)

    def run():
        simulation.run(ticks * DT, adaptive=False)
        return lambda: scope.read()[1]

    return run


def python_control(ticks, setpoint):
    def integral(t, x, v, params):
        return clamp(x[0] + KI * DT * (v[0] - v[1]))

    def output(t, x, v, params):
        return clamp(KP * (v[0] - v[1]) + integral(t, x, v, params))

    plant = control.ss(A, B[:, None], C[None], 0, DT, inputs="u", outputs="y")
    pi = control.nlsys(integral, output, inputs=["r", "y"], outputs="u", states=1, dt=DT)
    system = control.interconnect([plant, pi], inputs="r", outputs=["y", "u"])

    def run():
        response = control.input_output_response(system, np.arange(ticks) * DT, setpoint)
        return lambda: response.outputs

    return run


def difference(case, setpoint, ticks=500):
    ours, reference = (
        np.array([np.ravel(signal)[:ticks] for signal in each(ticks, setpoint)()()])
        for each in (case, simpy_and_numpy)
    )
    return np.abs(ours - reference).max()


def main():
    cases = [simpy_and_numpy, hil_with_the_same_pi, hil_with_its_pid, pathsim, python_control]
    for case in cases:
        # A set point of 3 reaches the limits, where the stock PID has its better anti-windup.
        for setpoint in (1.0,) if case is hil_with_its_pid else (1.0, 3.0):
            assert difference(case, setpoint) < 1e-9, f"{case.__name__} gives another trajectory"

    costs = {case: [] for case in cases}
    for _ in range(ROUNDS):
        for case in cases:
            run = case(TICKS, 1.0)
            start = time.process_time()
            trajectory = run()
            costs[case].append((time.process_time() - start) / TICKS * 1e6)
            trajectory()
    print(f"\nA tick of the closed loop: CPU µs, median of {ROUNDS}; hil records to disk")
    for case, micros in costs.items():
        ratios = np.divide(micros, costs[simpy_and_numpy])
        name = case.__name__.replace("_", " ")
        print(f"  {name:24}{statistics.median(micros):8.2f}{statistics.median(ratios):8.2f}×")


if __name__ == "__main__":
    main()
