"""A position servo: a DC motor under PID control, with an amplifier that saturates."""

import control
import numpy as np

INERTIA, FRICTION = 0.01, 0.02  # kg m², N m s
MOTOR, RESISTANCE, INDUCTANCE = 0.1, 1.0, 0.02  # N m / A and V s, ohm, H
LOAD = 0.1  # N m, which a controller without integral action never quite overcomes
SUPPLY = 12.0  # V
BAND = 0.02  # of the step, which is 1 rad
TIMES = np.linspace(0, 2, 401)


def rates(t: float, state: np.ndarray, target: np.ndarray, gains: dict[str, float]) -> list[float]:
    angle, speed, current, integral = state
    error = target[0] - angle
    demand = gains["kp"] * error + gains["ki"] * integral - gains["kd"] * speed
    voltage = min(max(demand, -SUPPLY), SUPPLY)
    return [
        speed,
        (MOTOR * current - FRICTION * speed - LOAD) / INERTIA,
        (voltage - RESISTANCE * current - MOTOR * speed) / INDUCTANCE,
        error,
    ]


def step_response(gains: dict[str, float]) -> dict[str, float]:
    """The settling time in seconds and the overshoot in percent."""
    loop = control.nlsys(rates, None, inputs=1, states=4, params=gains)
    solver = {"rtol": 1e-7, "atol": 1e-9}
    angle = control.input_output_response(loop, TIMES, 1.0, solve_ivp_kwargs=solver).states[0]
    error = abs(angle - 1)
    last = np.flatnonzero(error > BAND)[-1]
    if last == len(TIMES) - 1:
        raise RuntimeError("the servo has not settled after 2 s")
    settling = np.interp(BAND, error[[last + 1, last]], TIMES[[last + 1, last]])
    return {"settling": settling, "overshoot": 100 * max(angle.max() - 1, 0)}
