"""Laying a scenario out in the kernel's memory."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bsmsweep.engine.course import DAY
from bsmsweep.engine.job import Job
from bsmsweep.engine.kernel import memory_map
from bsmsweep.engine.kernel.blocks import offset
from bsmsweep.schemas.control import SETPOINT, Controller
from bsmsweep.schemas.instruments import IDEAL_SENSOR, Sensor
from bsmsweep.schemas.loops import Loop
from bsmsweep.schemas.protocol import StartState
from bsmsweep.schemas.scenario import FINEST_TOLERANCE, Scenario
from bsmsweep.schemas.signals import ASM1_STATES, COMPOSITES, HANDLES, LAYERS, TANKS
from bsmsweep.schemas.status import Status

_HANDLE_INDEX = {name: index for index, name in enumerate(HANDLES)}
_QUANTITIES = (*(name.lower() for name in memory_map.STATE_NAMES), *COMPOSITES)
_PLACES = {name: index for index, name in enumerate(TANKS)} | {
    "influent": memory_map.INFLUENT,
    "effluent": memory_map.EFFLUENT,
    "underflow": memory_map.UNDERFLOW,
}
# Wastage acts on these at once, so a loop closed around them needs a lag to have a solution.
_SMOOTHED, _SMOOTHING_MINUTES = ("sludge_age", "q_effluent"), 15.0

# A course's columns, in the order of memory_map.INFLOW.
INFLOW_COLUMNS = [0, 1, *(2 + list(ASM1_STATES).index(name) for name in memory_map.STATE_NAMES)]

# Healthy sludge, from which the steady state is sought.
INOCULUM = StartState(
    tanks={
        **{"S_I": 30, "S_S": [3, 1.5, 1.2, 1, 0.9], "X_I": 1150, "X_S": [90, 80, 65, 55, 45], "X_BH": 2550},
        **{"X_BA": 150, "X_P": 450, "S_O": [0.01, 0.001, 1.7, 2.4, 2], "S_NO": [4, 2, 6, 10, 12]},
        **{"S_NH": [10, 11, 6, 3, 1], "S_ND": 0.8, "X_ND": 4, "S_ALK": 5},
    },
    settler_tss=[12, 18, 30, 70, 350, 350, 350, 350, 350, 6400],
)


@cache
def _source(measurement: str) -> tuple[int, int]:
    """A sensor's place and quantity. What is simply a state is read straight from its row."""
    special = {
        "q_influent": (memory_map.INFLOW_ROW, offset(memory_map.INFLOW, "flow")),
        "temperature": (memory_map.INFLOW_ROW, offset(memory_map.INFLOW, "temperature")),
        "s_nh_load_influent": (memory_map.AMMONIUM_LOAD, 0),
        "q_effluent": (memory_map.EFFLUENT_FLOW, 0),
        "sludge_age": (memory_map.SLUDGE_AGE, 0),
    }
    if measurement in special:
        return special[measurement]
    name, _, place = measurement.rpartition("_")
    if place in LAYERS:
        return memory_map.STATE_ROW, memory_map.SOLIDS_START + LAYERS.index(place)
    quantity = _QUANTITIES.index(name)
    if place in TANKS and quantity < memory_map.STATES:
        return memory_map.STATE_ROW, _PLACES[place] * memory_map.STATES + quantity
    if place == "effluent" and quantity < memory_map.SOLUBLES:
        return memory_map.STATE_ROW, memory_map.LAYERS_START + quantity
    return _PLACES[place], quantity


def sensor_of(controller: Controller, measurement: str) -> Sensor:
    sensor = controller.sensor(measurement)
    if measurement in _SMOOTHED and not sensor.response.lags:
        return sensor._replace(response=sensor.response._replace(lags=1, tau_minutes=_SMOOTHING_MINUTES))
    return sensor


def actuator_lags(controller: Controller, handle: str) -> int:
    """The internal recycle lags even in the ideal case; the air only with realistic instruments."""
    if handle == "q_internal":
        return 1
    return 2 if handle.startswith("kla_") and controller.sensors == "realistic" else 0


def loop_rates(loop: Loop) -> tuple[float, float]:
    """1/T_i and 1/T_t. Without integral action there is nothing to wind up."""
    if loop.integral_time is None:
        return 0.0, 0.0
    return 1 / loop.integral_time, 1 / (loop.tracking_time or loop.integral_time / 2)


class Wiring:
    """A controller's structure and settings. Runs with equal `structure` can share the lanes."""

    def __init__(self, controller: Controller) -> None:
        self.loops = controller.active_loops()
        self.targets = _HANDLE_INDEX | {name + SETPOINT: len(HANDLES) + j for j, name in enumerate(self.loops)}
        self.tuning = np.zeros((), memory_map.TUNING)
        self._wires = np.zeros((), memory_map.WIRING)
        measurements = controller.measurements()
        self._add_sensors(controller, measurements)
        driven = self._add_loops(controller, measurements)
        if sampled := controller.sampled:
            reads, drives = sampled.reads(), sampled.drives()
            self._wires["sample_seconds"] = 60 * sampled.sample_minutes
            self._fill("reads", "read", [measurements.index(name) for name in reads])
            self._fill("drives", "drive", [self.targets[name] for name in drives])
            driven += drives
        handles = [name for name in driven if name in HANDLES]
        self._fill("actuators", "actuator", [(self.targets[name], actuator_lags(controller, name)) for name in handles])
        # Results are named after the loops, the limits and the measurements, so those must agree too.
        ranged = [controller.sensor(name) is IDEAL_SENSOR for name in measurements]
        names = controller.kind == "mpc", *self.loops, *(sampled.tracks() if sampled else ()), *ranged
        self.structure = (self._wires.tobytes(), *names)

    @property
    def wires(self) -> NDArray[np.int32]:
        return self._wires.reshape(1).view(np.int32)

    def _fill(self, count: str, name: str, items: list) -> None:
        self._wires[count] = len(items)
        self._wires[name][: len(items)] = items

    def _add_sensors(self, controller: Controller, measurements: tuple[str, ...]) -> None:
        wires = []
        for j, name in enumerate(measurements):
            response, low, high, noise, _ = sensor_of(controller, name)
            wires.append((*_source(name), response.lags, 60 * response.hold_minutes, response.late))
            self.tuning["sensor"][j] = (1440 / response.tau_minutes if response.lags else 0, low, high, noise)
        self._fill("sensors", "sensor", wires)
        self._wires["sensor_seconds"] = 60 if controller.sensors == "realistic" and measurements else 0

    def _add_loops(self, controller: Controller, measurements: tuple[str, ...]) -> list[str]:
        wires: list[tuple[int, ...]] = []
        driven: list[str] = []
        for j, loop in enumerate(self.loops.values()):
            forward, shares = loop.feedforward, loop.shares
            links = len(driven), len(driven) + len(shares)
            forward_sensor = measurements.index(forward.measurement) if forward.gain else -1
            one_sided = forward.one_sided and forward_sensor >= 0
            self._wires["one_sided"] |= one_sided
            wires.append((measurements.index(loop.measurement), forward_sensor, one_sided, *links))
            limits = loop.min, controller.highest_output(loop)
            self.tuning["loop"][j] = (loop.gain, *loop_rates(loop), loop.bias, *limits, forward.gain, forward.reference)
            self.tuning["share"][slice(*links)] = list(shares.values())
            driven += shares
        self._fill("loops", "loop", wires)
        self._fill("links", "link", [self.targets[name] for name in driven])
        return driven


def _packed_state(start: StartState) -> np.ndarray:
    y = np.zeros((), memory_map.STATE)
    for name in memory_map.STATE_NAMES:
        y["tank"][name] = start.tanks[name]
    for name in memory_map.SOLUBLE_NAMES:
        y["layer"][name] = start.settler.get(name, y["tank"][name][-1])
    y["solids"] = start.settler_tss
    return y


_PACKED_INOCULUM = _packed_state(INOCULUM)


def first_output(loop: Loop, start: StartState | None, name: str, commands: dict[str, float]) -> float:
    """Where a loop's v starts: as given, else at its bias, else where its handle stood."""
    if start and name in start.outputs:
        return start.outputs[name]
    if loop.bias or not loop.gain:
        return loop.bias
    target, share = max(loop.shares.items(), key=lambda item: item[1])
    return commands[target] / share


def commands_of(scenario: Scenario, loops: dict[str, Loop]) -> dict[str, float]:
    """The scenario's own value of every handle and set point."""
    handles = dict(zip(HANDLES, scenario.plant.handles(), strict=True))
    return handles | {name + SETPOINT: loop.setpoint for name, loop in loops.items()}


def pack(run: np.void, job: Job, wiring: Wiring) -> None:
    """Fills a zeroed `memory_map.RUN`, on the start state or else the inoculum."""
    scenario, start, plant, control = job.scenario, job.start, job.scenario.plant, run["control"]
    run["status"], run["step"] = Status.OK, 10 / DAY
    run["tolerance"] = max(scenario.solver.tolerance * job.refinement, FINEST_TOLERANCE)
    run["plant"] = (
        plant.carbon_cod,
        plant.oxygen_saturation,
        plant.tss_per_cod,
        np.nan if plant.temperature is None else plant.temperature,
        plant.volume.as_tuple(),
        tuple(vars(plant.settler).values()),
        tuple(vars(scenario.kinetics).values()),
    )
    run["y"] = _PACKED_INOCULUM if start is None else _packed_state(start)
    run["tuning"] = wiring.tuning
    commands = commands_of(scenario, wiring.loops)
    control["applied"] = (
        plant.kla.as_tuple(),
        plant.carbon.as_tuple(),
        plant.q_internal,
        plant.q_return,
        plant.q_waste,
    )
    control["command"][: len(commands)] = list(commands.values())
    outputs = [first_output(loop, start, name, commands) for name, loop in wiring.loops.items()]
    control["loop"]["unlimited"][: len(outputs)] = outputs


def unpack_state(run: np.void, loops: dict[str, Loop]) -> StartState:
    y = run["y"]
    return StartState(
        tanks={name: y["tank"][name].tolist() for name in ASM1_STATES},
        settler_tss=y["solids"].tolist(),
        settler={name: y["layer"][name].tolist() for name in memory_map.SOLUBLE_NAMES},
        outputs=dict(zip(loops, run["control"]["loop"]["unlimited"].tolist(), strict=False)),
    )
