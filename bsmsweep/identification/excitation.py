"""The test on the simulated plant from which a model is identified."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsmsweep.engine.sampled.playback import Playback
from bsmsweep.schemas.control import SETPOINT
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.evaluation import Evaluation
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.protocol import LONGEST_RUN_DAYS, Protocol
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.schemas.signals import HANDLE_LIMITS, HANDLES
from bsmsweep.schemas.status import Status
from bsmsweep.simulation.batch import run_batch

_REGISTER_BITS = 15  # x^15 + x^14 + 1 repeats after 32,767 steps, which is longer than any test


class Record(NamedTuple):
    """Signals are (sample, channel). y[k] is measured just before u[k] is applied, and y[0] is steady."""

    steady_inputs: NDArray[np.float64]
    u: NDArray[np.float64]
    y: NDArray[np.float64]


def prbs(samples: int, channels: int, hold: int, seed: int) -> NDArray[np.float64]:
    """Zeros and ones from one shift register. Each channel has its own stretch of the sequence."""
    period = 2**_REGISTER_BITS - 1
    register = int(np.random.default_rng(seed).integers(1, period + 1))
    bits = np.empty(period)
    for k in range(period):
        bits[k] = bit = (register ^ register >> 1) & 1
        register = register >> 1 | bit << _REGISTER_BITS - 1
    starts = np.arange(channels) * (period // channels)
    return bits[(np.arange(samples)[:, None] // hold + starts) % period]


def excite(scenario: Scenario, files: Files) -> Record:
    """Step every input of the scenario's MPC at once, on its mean influent and through ideal sensors."""
    mpc, test = scenario.controller.mpc, scenario.controller.mpc.identification
    samples, hold = test.timing(mpc.sample_minutes)
    days = samples * mpc.sample_minutes / 1440
    if days > LONGEST_RUN_DAYS - 1:
        raise InputError(
            f"controller.mpc.identification.samples: {samples} samples take {days:.0f} days; "
            f"the test must be shorter than {LONGEST_RUN_DAYS}."
        )
    steady = _steady_inputs(scenario)
    step = np.array(
        [
            test.amplitudes.get(name)
            or test.amplitude * (value or (mpc.usual_limit(name) / 10 if name in HANDLE_LIMITS else 1.0))
            for name, value in zip(mpc.drives(), steady, strict=True)
        ]
    )
    u = np.maximum(steady - step, 0) + 2 * step * prbs(samples, len(step), hold, test.seed)
    playback = Playback(u, len(mpc.reads()))
    # The test fills the settling time, which is on the mean influent. The hour after it is not used.
    on_test = scenario.model_copy(
        update={
            "controller": scenario.controller.model_copy(update={"sensors": "ideal"}),
            "protocol": Protocol(settle_days=np.ceil(days), warmup_days=0, days=1 / 24),
            "evaluation": Evaluation(),
        }
    )
    status = Status(run_batch([on_test], files, programs=[playback.program]).status[0])
    if status is not Status.OK:
        raise InputError(
            f"controller.mpc: the test that identifies its model failed ({status.label}). {status.explanation} "
            "Try a smaller identification.amplitude, or name a model in controller.mpc.model."
        )
    return Record(steady, u, playback.measured)


def _steady_inputs(scenario: Scenario) -> NDArray[np.float64]:
    values = dict(zip(HANDLES, scenario.plant.handles(), strict=True))
    values |= {name + SETPOINT: loop.setpoint for name, loop in scenario.controller.active_loops().items()}
    return np.array([values[name] for name in scenario.controller.mpc.drives()])
