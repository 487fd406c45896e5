"""From a model and a tuning to the numbers that the MPC's step reads. Done once per tuning."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bsmsweep.engine.sampled import qp
from bsmsweep.engine.sampled.pointers import padded
from bsmsweep.engine.sampled.prediction import Matrix, StateSpace, first_estimate, next_estimate, predict
from bsmsweep.schemas.mpc import Estimator, Mpc

# The least curvature of the cost, over the pull that the outputs can have on an input. Rounding then moves an
# input by about 1e-16 over this, as a share of its size.
_FLATTEST = 1e-10

Limit = tuple[int, float, float, float]  # a row of `_every_row`, its lower and upper limits, and its softness


class Rows(NamedTuple):
    """Constraints lower <= held @ [x, d, u, 1] + forced @ moves <= upper. `softness` is 0 for a hard one."""

    held: Matrix
    forced: Matrix
    lower: Matrix
    upper: Matrix
    softness: Matrix


def tables(model: StateSpace, mpc: Mpc) -> tuple[Matrix, Matrix]:
    """The constants and the first memory of `mpc.step`."""
    hessian, gradient = _cost(model, mpc)
    rows = _constraints(model, mpc)
    problem, reach = qp.pack(hessian, rows.forced, rows.lower, rows.upper, rows.softness)
    (n, m), p, count = model.B.shape, len(model.C), len(rows.lower)
    constants = np.concatenate(
        [
            (n + p, m, p, count),
            [mpc.inputs[name].min for name in mpc.drives()],
            [mpc.highest(name) for name in mpc.drives()],
            _sizes(model.u0),
            _estimates(model, mpc.estimator),
            _by_column(rows.held - reach @ gradient),
            problem,
        ]
    )
    own = padded(n + p + m + 1 + p) + padded(n + p) + 2 * padded(count)
    return constants, np.zeros(own + qp.workspace_size(count))


def _cost(model: StateSpace, mpc: Mpc) -> tuple[Matrix, Matrix]:
    """Equation 3 of Liu and Yoo (2016) as z'Hz + 2 z'F [x, d, u, 1] in the moves z. Gives H and F."""
    outputs = [mpc.outputs[name] for name in mpc.reads()]
    inputs = [mpc.inputs[name] for name in mpc.drives()]
    horizon, moves = mpc.prediction_horizon, mpc.control_horizon
    y, u = predict(model, horizon, moves)

    Q = np.array([output.weight for output in outputs] * horizon)
    R_u = np.array([moved.weight for moved in inputs] * moves)
    r = [output.setpoint for output in outputs] * horizon
    u_0 = [steady if i.target is None else i.target for i, steady in zip(inputs, model.u0, strict=True)] * moves
    on_outputs, on_inputs = y.forced.T * Q, u.forced.T * R_u
    hessian = on_outputs @ y.forced + on_inputs @ u.forced
    gradient = on_outputs @ y.held + on_inputs @ u.held
    gradient[:, -1] -= on_outputs @ r + on_inputs @ u_0

    hessian.flat[:: len(hessian) + 1] += [moved.rate_weight for moved in inputs] * moves
    rho = np.array([output.limit_weight * output.limited for output in outputs] * horizon)
    return _curved(hessian, (Q + rho) @ _pull(model, horizon, moves)), gradient


@lru_cache(maxsize=256)
def _pull(model: StateSpace, horizon: int, moves: int) -> Matrix:
    """The slope in each move, over its input's size, of a unit cost on an error as large as the output."""
    effect = np.abs(predict(model, horizon, moves)[0].forced[:, : len(model.u0)])
    return np.tile(effect * (effect + np.tile(_sizes(model.y0), horizon)[:, None] / _sizes(model.u0)), moves)


def _curved(hessian: Matrix, pull: Matrix) -> Matrix:
    """With no input weights, a move that barely reaches the outputs has no best value. Only then is a tiny rate
    weight added, which picks the smaller move."""
    least = np.diag(np.where(pull + hessian.diagonal() > 0, _FLATTEST * pull, 1.0))
    try:
        np.linalg.cholesky(hessian - least)
    except np.linalg.LinAlgError:
        return hessian + least
    return hessian


def _constraints(model: StateSpace, mpc: Mpc) -> Rows:
    """Equation 4, each row over the size of its signal. The inputs come first: the step reads them there."""
    horizon, moves, m, p = mpc.prediction_horizon, mpc.control_horizon, len(model.u0), len(model.y0)
    limits: list[Limit] = []
    for j, name in enumerate(mpc.drives() * moves):
        limits.append((j, mpc.inputs[name].min, mpc.highest(name), 0.0))
    for j, name in enumerate(mpc.drives() * moves, start=moves * m):
        if (moved := mpc.inputs[name]).rate_limited:
            limits.append((j, -_or(moved.max_fall, np.inf), _or(moved.max_rise, np.inf), 0.0))
    for i, name in enumerate(mpc.reads()):
        if (output := mpc.outputs[name]).limited:
            soft = _or(output.min, -np.inf), _or(output.max, np.inf), 1 / output.limit_weight
            limits.extend((2 * moves * m + k * p + i, *soft) for k in range(horizon))
    return _rows(model, horizon, moves, tuple(limits))


@lru_cache(maxsize=64)
def _rows(model: StateSpace, horizon: int, moves: int, limits: tuple[Limit, ...]) -> Rows:
    chosen, lower, upper, softness = np.array(limits).T
    held, forced, size = (table[chosen.astype(int)] for table in _every_row(model, horizon, moves))
    return Rows(held, forced, lower / size, upper / size, softness / size**2)


@lru_cache(maxsize=256)
def _every_row(model: StateSpace, horizon: int, moves: int) -> tuple[Matrix, Matrix, Matrix]:
    """The inputs, the moves and the outputs over the horizon, each over its size; and those sizes."""
    y, u = predict(model, horizon, moves)
    size = np.concatenate([np.tile(_sizes(model.u0), 2 * moves), np.tile(_sizes(model.y0), horizon)])
    held = np.vstack([u.held, np.zeros_like(u.held), y.held])
    forced = np.vstack([u.forced, np.eye(len(u.forced)), y.forced])
    return held / size[:, None], forced / size[:, None], size


@lru_cache(maxsize=256)
def _estimates(model: StateSpace, estimator: Estimator) -> Matrix:
    return np.concatenate([_by_column(first_estimate(model)), _by_column(next_estimate(model, estimator))])


def _sizes(steady: Matrix) -> Matrix:
    return np.maximum(np.abs(steady), 1.0)


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


def _by_column(matrix: Matrix) -> Matrix:
    """A matrix as `mpc._multiply` reads it."""
    table = np.zeros((matrix.shape[1], padded(len(matrix))))
    table[:, : len(matrix)] = matrix.T
    return table.reshape(-1)
