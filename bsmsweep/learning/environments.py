"""`bsmsweep:BSM1-v0`, for `gymnasium.make` and `gymnasium.make_vec`. `Episodes` declares their keywords."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from bsmsweep.learning.episodes import LARGEST_OBSERVATION, Episodes
from bsmsweep.learning.plants import checked_count
from bsmsweep.schemas.errors import InputError, shorten


def _spaces(episodes: Episodes, render_mode: str | None) -> tuple[Box, Box]:
    if render_mode is not None:
        raise InputError(f"render_mode is {shorten(render_mode)}; the plant is not drawn, so it must be None.")
    observed = Box(-LARGEST_OBSERVATION, LARGEST_OBSERVATION, (len(episodes.plants.measurements),), np.float32)
    return observed, Box(-1.0, 1.0, (len(episodes.ranges),), np.float32)


class Environment(Env):
    """One plant. `observations` names the columns of an observation, and `actions` has each action's range."""

    def __init__(self, *, render_mode: str | None = None, **settings: Any) -> None:
        self._episodes = Episodes(1, **settings)
        self.observation_space, self.action_space = _spaces(self._episodes, render_mode)
        self.plants = self._episodes.plants
        self.observations, self.actions, self._ended = self.plants.measurements, self._episodes.ranges, True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.reset(np.arange(1), [self.np_random])
        self._ended = False
        return self._episodes.observations()[0], _of_one(self._episodes.info())

    def step(self, action: Any) -> tuple[NDArray, float, bool, bool, dict[str, Any]]:
        if self._ended:
            raise ResetNeeded("No episode is under way. Call reset.")
        reward, failed, finished, parts = self._episodes.step(action)
        terminated, truncated, info = failed.item(), finished.item(), _of_one(parts | self._episodes.info())
        self._ended = terminated or truncated
        return self._episodes.observations()[0], reward.item(), terminated, truncated, info


def _of_one(info: dict[str, NDArray]) -> dict[str, Any]:
    return {name: values.item() for name, values in info.items()}


class VectorEnvironment(VectorEnv):
    """Many plants in the kernel's lanes. Plant i has the episodes that one alone has with the seed plus i."""

    def __init__(self, num_envs: int = 1, *, render_mode: str | None = None, **settings: Any) -> None:
        self.num_envs, self.metadata = checked_count(num_envs, "num_envs"), {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self._episodes = Episodes(self.num_envs, **settings)
        self.single_observation_space, self.single_action_space = _spaces(self._episodes, render_mode)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.plants = self._episodes.plants
        self.observations, self.actions = self.plants.measurements, self._episodes.ranges
        self._generators: list[Any] = [None] * self.num_envs
        self._begun = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray, dict[str, Any]]:
        """`options={"reset_mask": mask}` resets some of the plants."""
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(int(seed), int(seed) + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else seed
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"A list of seeds, and a reset_mask of booleans, must have the length {self.num_envs}.")
        if not (self._begun or mask.all()):
            raise ResetNeeded("The first reset must be of all plants.")
        for i in mask.nonzero()[0].tolist():
            if seeds[i] is not None or self._generators[i] is None:
                self._generators[i] = np_random(seeds[i])[0]
        self._reset(mask)
        self._begun = True
        return self._episodes.observations(), _masked(self._episodes.info(), mask)

    def _reset(self, mask: NDArray[np.bool_]) -> None:
        if len(which := mask.nonzero()[0]):
            self._episodes.reset(which, [self._generators[i] for i in which])

    def step(self, actions: Any) -> tuple[NDArray, NDArray, NDArray, NDArray, dict[str, Any]]:
        """A plant whose episode ended at the last step ignores its action, and starts another."""
        if not self._begun:
            raise ResetNeeded("No episodes are under way. Call reset.")
        running = self.plants.running
        rewards, failed, finished, parts = self._episodes.step(actions)
        self._reset(~running)
        info = _masked(parts, running) | _masked(self._episodes.info(), np.ones(self.num_envs, bool))
        return self._episodes.observations(), rewards, failed, finished, info


@cache
def _mask_names(*names: str) -> list[str]:
    return [f"_{name}" for name in names]


def _masked(info: dict[str, NDArray], mask: NDArray[np.bool_]) -> dict[str, NDArray]:
    """Gymnasium's `_name` says which plants have an entry."""
    return info | dict.fromkeys(_mask_names(*info), mask)
