"""Sensor noise. It depends on the seed or file and on what is measured, so compared runs see the same."""

import zlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.control import Controller
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.signals import NOISE_MINUTES

Noise = NDArray[np.float32]
_SILENCE = np.zeros(NOISE_MINUTES + 1, np.float32)


@lru_cache(maxsize=256)
def _seeded(seed: int, measurement: str) -> Noise:
    # RandomState, because NumPy promises never to change its numbers, and stored runs must replay.
    generator = np.random.RandomState([seed & 0xFFFFFFFF, seed >> 32, zlib.crc32(measurement.encode())])
    return generator.standard_normal(NOISE_MINUTES + 1).astype(np.float32)


@lru_cache(maxsize=8)
def _columns(content: bytes, name: str) -> tuple[Noise, ...]:
    """A noise file holds time in days, then a column of standard normal values for each sensor."""
    from bsmsweep.tables.read import read_table

    table = np.column_stack([column.numbers() for column in read_table(content, name).columns])
    days = table[:, 0] - table[0, 0]
    if table.shape[1] < 2 or not (np.diff(days) > 0).all() or not 13.99 < days[-1] < 1000:
        raise InputError(
            f"{name}: a noise file needs a first column of days that rises over at least 14, then a column for each "
            f"sensor. This one has {table.shape[1]} columns, and its first covers {days[-1]:g}."
        )
    for number, spread in enumerate(table[:, 1:].std(axis=0), start=1):
        if spread > 3:
            raise InputError(
                f"{name}: noise column {number} has a standard deviation of {spread:.3g}; it must be near 1."
            )
    minutes = np.arange(NOISE_MINUTES + 1) / 1440
    return tuple(np.interp(minutes, days, column).astype(np.float32) for column in table[:, 1:].T)


def _noise(controller: Controller, measurement: str, files: Files) -> Noise:
    sensor = controller.sensor(measurement)
    if not sensor.noise:
        return _SILENCE
    if isinstance(controller.noise, int):
        return _seeded(controller.noise, measurement)
    columns = _columns(files.read(controller.noise), controller.noise)
    if sensor.noise_column is None or sensor.noise_column > len(columns):
        raise InputError(
            f"controller.instruments.{measurement}.noise_column is {sensor.noise_column or 'not set'}; "
            f"it must be one of the noise columns of {controller.noise}, 1 to {len(columns)}."
        )
    return columns[sensor.noise_column - 1]


def noise_of(controller: Controller, files: Files) -> tuple[Noise, ...]:
    """A series for each of the controller's measurements, or nothing with ideal sensors."""
    if controller.sensors == "ideal":
        return ()
    return tuple(_noise(controller, measurement, files) for measurement in controller.measurements())
