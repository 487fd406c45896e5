"""Identifying an MPC's model from a test on the simulated plant (Liu and Yoo 2016, section 3.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsmsweep.identification.excitation import excite
from bsmsweep.influent.load import load_influent
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.linear_model import Fit, LinearModel
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.simulation.models import IDENTIFIED, loops_behind, model_name

MOST_MODELS = 64
_AS_GOOD = 0.1  # percentage points of fit that do not pay for another state
_NO_RESPONSE = 1e-5  # of an output's size: what the solver's own error can give


class Identified(NamedTuple):
    model: LinearModel
    fits: dict[int, dict[str, Fit]]  # of every order tried, by output
    u: NDArray[np.float64]  # (sample, input)
    y: NDArray[np.float64]  # (sample, output)
    modelled: NDArray[np.float64]
    held_back_from: int  # a sample


def provide_models(scenario: Scenario, files: Files, nominal: Scenario | None = None) -> None:
    """Put an identified model in `files`, if this is an MPC scenario that names none and none is there.

    Scenarios with the same wiring share the first one's model, so give a sweep's base first, and as `nominal`:
    its kinetics and influent are then used whatever the scenario's own.
    """
    if scenario.controller.kind != "mpc" or scenario.controller.mpc.model is not None:
        return
    if (name := model_name(scenario)) in files.contents:
        return
    if sum(held.startswith(IDENTIFIED) for held in files.contents) >= MOST_MODELS:
        raise InputError(
            f"controller.mpc: this sweep needs more than {MOST_MODELS} identified models. "
            "Sweep fewer sample times, inputs, outputs or identification settings."
        )
    if nominal is not None:
        scenario = scenario.model_copy(update={"kinetics": nominal.kinetics, "influent": nominal.influent})
    files.provide(name, lambda: identify(scenario, files).model.to_bytes())


def describe_test(scenario: Scenario, files: Files) -> list[str]:
    mpc = scenario.controller.mpc
    samples, _ = mpc.identification.timing(mpc.sample_minutes)
    return [
        *load_influent(scenario.influent, files).notes,
        f"Test: {samples} samples of {mpc.sample_minutes} min on the mean influent, "
        f"with steps in {', '.join(mpc.drives())}.",
    ]


def identify(scenario: Scenario, files: Files) -> Identified:
    """Test the scenario's own plant, fit each order to two thirds of the record, and choose on the rest."""
    # Imported here, so that sweeps with no model to identify do not load SciPy's FFT.
    from bsmsweep.identification import pem

    mpc, test = scenario.controller.mpc, scenario.controller.mpc.identification
    steady, u, y = excite(scenario, files)
    split = 2 * len(u) // 3
    _check_varied(mpc.drives(), u[:split], mpc.reads(), y[split:])
    orders = range(test.order or 1, (test.order or test.max_order) + 1)
    systems = dict(zip(orders, pem.estimate(u[:split] - steady, y[:split], orders), strict=True))
    modelled = {order: system.simulate(u - steady) for order, system in systems.items()}
    fits = {}
    for order in orders:
        parts = (pem.fit_percent(y[part], modelled[order][part]) for part in (slice(split), slice(split, None)))
        fits[order] = {
            name: Fit(estimation=estimation, validation=validation)
            for name, estimation, validation in zip(mpc.reads(), *parts, strict=True)
        }
    order = _best_order(fits)
    A, B, C, offset = systems[order]
    model = LinearModel(
        sample_minutes=mpc.sample_minutes,
        inputs=list(mpc.drives()),
        outputs=list(mpc.reads()),
        u0=steady.tolist(),
        y0=offset.tolist(),
        loops=dict(loops_behind(scenario.controller)),
        fit=fits[order],
        A=A.tolist(),
        B=B.tolist(),
        C=C.tolist(),
    )
    return Identified(model, fits, u, y, modelled[order], split)


def _best_order(fits: dict[int, dict[str, Fit]]) -> int:
    """The lowest order whose mean fit on the held-back data is as good as any."""
    means = {order: np.mean([fit.validation for fit in outputs.values()]) for order, outputs in fits.items()}
    return min(order for order, mean in means.items() if mean >= max(means.values()) - _AS_GOOD)


def _check_varied(inputs: tuple[str, ...], u: NDArray, outputs: tuple[str, ...], y: NDArray) -> None:
    for name, signal in zip(inputs, u.T, strict=True):
        if np.count_nonzero(np.diff(signal)) < 5:
            raise InputError(
                f"controller.mpc.identification: {name} takes fewer than 5 steps. Raise samples or lower hold_samples."
            )
    for name, signal in zip(outputs, y.T, strict=True):
        if not signal.std() > _NO_RESPONSE * max(abs(signal.mean()), 1e-3):
            raise InputError(
                f"controller.mpc.outputs.{name} does not respond to {', '.join(inputs)}. "
                "Look for a saturated loop, or choose another input or output."
            )
