"""Aerate for ammonium: a PI law moves the oxygen set point, and a rising inflow opens tank 4's air early."""


def clip(value, low, high):
    return min(max(value, low), high)


def control(measured, parameters, memory, out):
    error = measured.s_nh_tank5 - parameters.target
    step = parameters.gain * error * measured.dt / parameters.integral_time
    memory.integral = clip(memory.integral + step, 0.3, 3.0)  # the limits stop wind-up
    out.oxygen_setpoint = clip(memory.integral + parameters.gain * error, 0.3, 3.0)

    memory.usual_flow += (measured.q_influent - memory.usual_flow) * measured.dt  # a one-day filter
    out.kla_tank4 = clip(parameters.air * measured.q_influent / memory.usual_flow, 60.0, 360.0)
