"""The controller of ammonium.py for `controller.kind: python`. Each value is an array, with an entry for each run."""

import numpy as np


def control(measured, parameters, memory, out):
    error = measured.s_nh_tank5 - parameters.target
    step = parameters.gain * error * measured.dt / parameters.integral_time
    memory.integral = np.clip(memory.integral + step, 0.3, 3.0)
    out.oxygen_setpoint = np.clip(memory.integral + parameters.gain * error, 0.3, 3.0)

    memory.usual_flow += (measured.q_influent - memory.usual_flow) * measured.dt
    out.kla_tank4 = np.clip(parameters.air * measured.q_influent / memory.usual_flow, 60.0, 360.0)
