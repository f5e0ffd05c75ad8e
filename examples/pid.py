"""A PID on Rt. Try: calib replay india --units strictness --controller examples/pid.py:pid"""

from typing import Any

import calib


def step(seen: Any, state: Any, gains: dict[str, float]) -> tuple[float, Any]:
    error = min(seen.rt - gains["rref"], 1.0)
    integral, last_error = state or (seen.action, error)
    # Keeping the integral within the limits stops it from winding up.
    integral = min(max(integral + gains["ki"] * error * seen.dt, 0.0), seen.cap)
    slope = (error - last_error) / max(seen.dt, 1.0)
    return gains["kp"] * error + integral + gains["kd"] * slope, (integral, error)


pid = calib.Controller("pid", step, gains={"rref": 0.9, "kp": 0.2, "ki": 0.02, "kd": 0.1})
