"""The runs of a sweep: every setting of the grid with every seed."""

import itertools
import math
import shlex
from collections.abc import Callable, Sequence
from typing import NamedTuple

from av_planning.core.errors import InputError
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.sweep.fingerprint import code_digest, content_digest
from av_planning.sweep.grid import check_size, parse_grid, parse_seeds

Setting = tuple[str, ...]  # a value for each key of the grid


class Run(NamedTuple):
    changes: tuple[str, ...]  # key=value, for each key of the grid
    seed: int

    @property
    def setting(self) -> Setting:
        return tuple(change.partition("=")[2] for change in self.changes)

    def __str__(self) -> str:
        return ", ".join([*self.changes, f"seed {self.seed}"])


class Design:
    def __init__(self, source: str, overrides: Sequence[str], grid: Sequence[str], seeds: str) -> None:
        self._source, self.overrides = source, tuple(overrides)
        self._loaded: set[tuple[str, ...]] = set()  # if one of these fails, its seed is the cause
        self.grid, wanted = parse_grid(grid, overrides), parse_seeds(seeds)
        count = wanted if isinstance(wanted, int) else len(wanted)
        check_size(count * math.prod(map(len, self.grid.values())), "--grid and --seeds")
        changes = list(itertools.product(*([f"{key}={each}" for each in own] for key, own in self.grid.items())))
        first = self._load(changes[0], None if isinstance(wanted, int) else wanted[0])
        self.name = first.name
        self.seeds = list(range(first.spec.seed, first.spec.seed + wanted)) if isinstance(wanted, int) else wanted
        # Seed by seed, so that a sweep that is cut short has covered the grid evenly.
        self.runs = [Run(each, seed) for seed in self.seeds for each in changes]
        self.settings = [run.setting for run in self.runs[: len(changes)]]
        self._digests: dict[Run, str] = {}

    def check(self, on_progress: Callable[[int], object]) -> dict[str, str]:
        """Loads every run, since generated traffic may fit with one seed only. Returns what the results depend on."""
        for done, run in enumerate(self.runs):
            scenario = self.load(run)
            if run.seed == self.seeds[0]:
                try:
                    InProcess(scenario)
                except InputError as error:
                    raise _blamed(error, run.changes, None) from None
            on_progress(done + 1)
        return {
            "av_planning's code": code_digest(),
            "the scenario": self.name,
            "--set": shlex.join(self.overrides),
            **{f"the scenario or a file that it reads ({run})": digest for run, digest in self._digests.items()},
        }

    def load(self, run: Run) -> Scenario:
        """With its files read, so that a worker needs none of them."""
        scenario = self._load(*run)
        digest = content_digest(scenario)
        if self._digests.setdefault(run, digest) != digest:
            raise InputError(f"{scenario.path}: it or a file that it reads has changed; undo that to go on")
        return scenario

    def command(self, run: Run) -> str:
        """What repeats one run, with its trace and report."""
        changes = (word for change in (*self.overrides, *run.changes) for word in ("--set", change))
        return shlex.join(["av-planning", "simulate", self._source, *changes, "--seed", str(run.seed)])

    def _load(self, changes: tuple[str, ...], seed: int | None) -> Scenario:
        try:
            scenario = load_scenario(self._source, (*self.overrides, *changes), seed)
        except InputError as error:
            raise _blamed(error, changes, seed if changes in self._loaded else None) from None
        self._loaded.add(changes)
        return scenario


def _blamed(error: InputError, changes: tuple[str, ...], seed: int | None) -> InputError:
    message = str(error)
    for change in changes:
        message = message.replace(f"--set {change}", f"--grid {change}")
    unnamed = [change for change in changes if f"--grid {change}" not in message]
    others = ", ".join(unnamed if seed is None else [*unnamed, f"seed {seed}"])
    return InputError(f"{message} (with {others})" if others else message)
