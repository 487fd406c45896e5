"""The tuning flow: search a generation at a time, recommend a trial, and check it on what the search never saw."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from bsmsweep.accessor import open_cube
from bsmsweep.flows.campaign import AllRunsFailed, Campaign
from bsmsweep.flows.estimate import Estimate, estimate
from bsmsweep.flows.options import RunOptions
from bsmsweep.flows.prefect.stages import attach, in_flow, stage
from bsmsweep.flows.progress import ConsoleProgress, Progress
from bsmsweep.flows.sweep import conduct, store_for
from bsmsweep.identification.identify import provide_models
from bsmsweep.query.contents import is_choice, shown, sign_of
from bsmsweep.query.export.destination import check_destination
from bsmsweep.query.ranking.commentary import spoken
from bsmsweep.query.ranking.ranking import Ranking
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files, is_url
from bsmsweep.schemas.paths import overlap
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.schemas.status import Status
from bsmsweep.schemas.sweep import load_spec
from bsmsweep.schemas.tuning import Tuning
from bsmsweep.simulation.batch import warm_up
from bsmsweep.simulation.prepare import check_scenario
from bsmsweep.storage.manifest import digest_of
from bsmsweep.sweep.axes.points import Point
from bsmsweep.sweep.identity import identity_of
from bsmsweep.sweep.plan import Plan, combined
from bsmsweep.sweep.preflight import needs_models, preflight
from bsmsweep.sweep.representatives import Representatives
from bsmsweep.tuning.goal import Goal, beats_baseline, breach_of, scores_of
from bsmsweep.tuning.optimiser import Optimiser
from bsmsweep.tuning.result import Tuned
from bsmsweep.tuning.scenario_file import FORMATS, write_scenario
from bsmsweep.tuning.space import BASELINE, SearchTrials, Space
from bsmsweep.tuning.unseen import unseen_by
from bsmsweep.tuning.verdict import judge

FLOW = "bsmsweep-tune"
_REPORTS = 10  # of progress, in a search

TuningSpec = Tuning | Mapping[str, Any] | str | Path


def run_tuning(
    spec: TuningSpec,
    store: str | Path | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    direct: bool = False,
    progress: bool = True,
) -> Tuned:
    """Run a search, or resume it, and return its cube, front, recommendation and check.

    spec: a YAML or JSON file, a mapping or a Tuning.
    out: the file for the recommended scenario; `<store>-recommended.yaml` if not given.
    The other arguments are those of `run_sweep`.
    """
    options = RunOptions(workers, scheduler, client, direct, ConsoleProgress() if progress else Progress())
    plan = plan_tuning(spec, set)
    store = store_for(plan.study.name, store)
    file = scenario_path(plan, store, out)
    return conduct(Campaign(plan, store, options), FLOW, lambda campaign: tune(campaign, file))


def plan_tuning(spec: TuningSpec, settings: Mapping[str, Any] | None = None) -> Plan:
    tuning, files, origin = load_spec(Tuning, spec)
    tuning = tuning.with_settings(settings or {})
    for path in settings or {}:
        for part, paths in (("search", tuning.search), ("strategy", tuning.strategy)):
            if path in paths:
                raise InputError(
                    f"--set {path}: `{part}` sets this path in every trial. Change that with --set {part}.{path}=..., "
                    f"or change the baseline alone with --set base.{path}=..."
                )
    plan = tuning_plan(tuning, files, origin)
    plan.refuse_swept(tuning.scenario_settings(settings or {}).keys() - {*tuning.search, *tuning.strategy})
    return plan


def tuning_plan(tuning: Tuning, files: Files, origin: str = "") -> Plan:
    """Checks whatever can be checked quickly. Afterwards `files` holds those of the check, too."""
    space = Space(tuning)
    _check_paths(tuning, space, origin)
    plan = Plan(tuning, files, origin, SearchTrials(tuning, space))
    Goal(tuning, plan)
    # The search must not end on a baseline or a check that cannot run.
    check = unseen_by(tuning, plan).plan(plan, {})
    check.read_files()
    if not needs_models(representatives := Representatives(check)):
        preflight(check, representatives)
    return plan


def _check_paths(tuning: Tuning, space: Space, origin: str) -> None:
    prefix = f"{origin}: " * bool(origin)
    for path in space.fixed:
        if not is_choice(path) and not path.startswith("controller.instruments"):
            raise InputError(
                f"{prefix}strategy.{path}: the baseline would be run or scored under other conditions than the "
                "trials. Put this under `base:`."
            )
    for one in tuning.search:
        for other in tuning.search:
            if one != other and overlap(one, other):
                raise InputError(f"{prefix}search: {min(one, other)} is searched twice.")


def _beside(store: str, ending: str) -> str:
    store = store.rstrip("/") if is_url(store) or Path(store).name not in ("", "..") else str(Path(store).resolve())
    return store.removesuffix(".zarr") + ending


def scenario_path(plan: Plan, store: str, out: str | Path | None) -> Path:
    """Beside the store, or in this folder if the store is remote."""
    usual = _beside(store.removeprefix("file://"), "-recommended.yaml")
    path = check_destination(out or (PurePosixPath(usual).name if is_url(usual) else usual), FORMATS)
    if plan.origin and path.resolve() == Path(plan.origin).expanduser().resolve():
        raise InputError(f"{path}: this is the spec. Give another name for the recommended scenario.")
    return path


def estimate_search(campaign: Campaign) -> Estimate:
    """As if every generation were like the first. The check is left out."""
    search = _Search(campaign)
    first = search.optimiser().ask(search.trials.generation)
    search.trials.points = list(islice(cycle(first[BASELINE + 1 :] or first), search.trials.length))
    return estimate(campaign)


def tune(campaign: Campaign, out: Path | None = None) -> Tuned:
    """The stages of a search. Inside a flow, each is a task. With `out`, the recommended scenario is written."""
    search = _Search(campaign)
    search.identify()
    campaign.prepare()
    stage("search", search.run)
    tuned = search.conclude(campaign.finish())
    if out and tuned.scenario and tuned.check:
        remarks = [f"Written by `bsmsweep tune` from {campaign.store}.", tuned.recommendation(), tuned.check.sentence()]
        remarks += ["The search's influent is synthetic."] * bool(tuned.cube.attrs["synthetic_influent"])
        write_scenario(out, tuned.scenario, campaign.plan.files, remarks)
        tuned = replace(tuned, file=out)
    if in_flow():
        stage("report", lambda: attach(tuned.markdown(), "The front and the recommendation"))
    return tuned


class _Search:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.plan = campaign, campaign.plan
        assert isinstance(self.plan.study, Tuning)
        assert self.plan.trials is not None
        self.tuning, self.trials = self.plan.study, self.plan.trials
        self.space, self.goal = Space(self.tuning), Goal(self.tuning, self.plan)

    def identify(self) -> None:
        """Where the baseline and the trials have different controllers, each MPC gets a model of its own plant."""
        base, files = self.plan.base, self.plan.files
        scenarios = [base] if self.space.fixed or "controller.kind" in self.tuning.search else []
        with suppress(InputError):  # a strategy may be whole only with the searched paths
            scenarios += [base.with_values(self.tuning.strategy)] * bool(scenarios)

        def provide_all() -> None:
            for scenario in scenarios:
                provide_models(scenario, files, base)

        if any(scenario.controller.kind == "mpc" for scenario in scenarios):
            warm_up(self.campaign.progress.note)
            stage("identify", provide_all)

    def optimiser(self) -> Optimiser:
        return Optimiser(self.space, len(self.goal.objectives), self.trials.generation, self.tuning.seed)

    def run(self) -> None:
        trials, goal, note = self.trials, self.goal, self.campaign.progress.note
        optimiser = self.optimiser()
        starts, best = range(0, trials.length, trials.generation), np.full(len(goal.objectives), np.inf)
        for generation, start in enumerate(starts):
            solved = self.campaign.counts.total()
            asked = optimiser.ask(min(trials.generation, trials.length - start))
            points, part = self.campaign.try_out(generation, asked)
            is_new = self.campaign.counts.total() > solved
            if generation == 0:
                if is_new:
                    _stop_if_hopeless(part)
                limits = goal.limits(part)
            ranking = goal.ranking(part, limits)
            scores, breach = scores_of(ranking), breach_of(ranking)
            optimiser.tell(points, scores, breach)
            best = np.minimum(best, scores[breach == 0].min(axis=0, initial=np.inf))
            if is_new and (generation + 1) % -(-len(starts) // _REPORTS) == 0:
                note(f"Generation {generation + 1} of {len(starts)}: {_so_far(ranking, best)}.")

    def conclude(self, cube: xr.Dataset) -> Tuned:
        ranking, trial = self.goal.recommend(cube)
        if trial is None:
            return Tuned(cube, ranking, self.space)
        settings, unseen = self.trials.points[trial], unseen_by(self.tuning, self.plan)
        claims = [name for name, won in zip(ranking.by, beats_baseline(ranking)[trial], strict=True) if won]
        check = judge(self._check(unseen.plan(self.plan, settings)), self.goal, claims, unseen.novelties)
        return Tuned(cube, ranking, self.space, trial, settings, self._scenario(settings), check)

    def _check(self, plan: Plan) -> xr.Dataset:
        """Each different check has its own store, so a longer search never overwrites an earlier one's."""
        mark = digest_of(json.dumps(identity_of(plan), sort_keys=True).encode())[:6]
        campaign = Campaign(plan, _beside(self.campaign.store, f"-check-{mark}.zarr"), self.campaign.options)
        campaign.watchers = self.campaign.watchers

        def fill(campaign: Campaign) -> xr.Dataset:
            campaign.prepare()
            with suppress(AllRunsFailed):  # the verdict says so
                campaign.simulate()
                return campaign.finish()
            return open_cube(campaign.store)

        return stage("check", lambda: conduct(campaign, None, fill))

    def _scenario(self, settings: Point) -> Scenario:
        """The base with these settings. A base that cannot run without its axes gets the first point of each."""
        with suppress(InputError):
            scenario = self.plan.base.with_values(settings)
            provide_models(scenario, self.plan.files)
            check_scenario(scenario, self.plan.files)
            return scenario
        return self.plan.base.with_values(combined([settings, *(axis.take(0, 1)[0] for axis in self.plan.axes[1:])]))


def _stop_if_hopeless(part: xr.Dataset) -> None:
    status = part["status"].values[BASELINE + 1 :]
    if status.size > 1 and not (status == Status.OK).any():
        cause = Status(int(np.bincount(status.ravel()).argmax()))
        raise AllRunsFailed(
            f"Stopped early: all {status.size:,} runs of the first generation failed ({cause.label}). "
            f"{cause.explanation}\nTo search on all the same, run the command again."
        )


def _so_far(ranking: Ranking, best: np.ndarray) -> str:
    if np.isinf(best).any():
        return "no trial may be chosen yet"
    signs = (sign_of(ranking.cube, name) for name in ranking.by)
    return ", ".join(f"best {spoken(n)} {shown(s * b)}" for n, s, b in zip(ranking.by, signs, best, strict=True))
