"""What every link to SUMO does: start it in this process, tell it who comes and goes, and hear of its collisions."""

import math
from collections.abc import Mapping
from pathlib import Path

from av_planning.core.errors import InputError, ProcessError
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.judging.referee import COLLISION, Referee
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.sumo_support import import_sumo
from av_planning.simulation.world.traffic import Traffic

NO_CHECKS = 0  # SUMO's speed mode and lane-change mode for a vehicle that is driven from outside


class SumoLink(Plugin):
    """libsumo holds one simulation per process, so a new one ends the one before. A vehicle's id is its index."""

    def __init__(
        self, scenario: Scenario, traffic: Traffic, referee: Referee, longest_move: float, needs: Mapping[str, object]
    ) -> None:
        """`needs` says of each thing that it needs whether the scenario lacks it."""
        spec = scenario.spec
        self.scenario, self.fleet, self._traffic, self._referee = scenario, traffic.fleet, traffic, referee
        self._step = step = spec.step / math.ceil(spec.step / longest_move - 1e-6)
        timing = {
            "a step of whole milliseconds": not _is_multiple(step, 1e-3),
            f"a trace_period that is a multiple of {step:g} s": not _is_multiple(spec.trace_period, step),
            f"a duration that is a multiple of {step:g} s": not _is_multiple(spec.duration, step),
        }
        for need in (need for need, lacking in {**needs, **timing}.items() if lacking):
            raise InputError(f"{scenario.path}: humans.simulator: SUMO needs {need}")
        self._sumo = import_sumo()
        self._ids = [str(index) for index in range(len(self.fleet))]
        self._inside: set[int] = set()

    def _load(self, net: Path, additional: Path, own_options: Mapping[str, object]) -> None:
        options = {
            "net-file": net,
            "additional-files": additional,
            "step-length": f"{self._step:.3f}",
            "seed": self.scenario.spec.seed % 2**31,
            "collision.action": "warn",
            "collision.mingap-factor": 0,
            "time-to-teleport": -1,
            "xml-validation": "never",
            "no-step-log": True,
            "no-warnings": True,
            **own_options,
        }
        if self._sumo.simulation.isLoaded():
            self._sumo.close()
        try:
            self._sumo.start(["sumo", *(f"--{name}={value}" for name, value in options.items())])
        except self._sumo.TraCIException as error:
            raise ProcessError(f"SUMO did not start: {error}") from None

    def decide(self, _now: float, _later: float) -> None:
        """Its drivers do so in its step. Before anything moves, it is told who came and went."""
        present = set(self._traffic.present.tolist())
        for index in sorted(self._inside - present):
            self._remove(index)
        for index in sorted(present - self._inside):
            self._insert(index)
        self._inside = present

    def _insert(self, index: int) -> None:
        raise NotImplementedError

    def _remove(self, index: int) -> None:
        self._sumo.vehicle.remove(self._ids[index])

    def _collisions(self) -> list[list[int]]:
        return [[int(each.collider), int(each.victim)] for each in self._sumo.simulation.getCollisions()]

    def judge(self, now: float) -> None:
        """Our referee goes on watching. A pair that it has not reported is added on SUMO's word."""
        for first, second in map(sorted, self._collisions()):
            pair = tuple(self.scenario.participants[index].name for index in (first, second))
            if not any(each.kind == COLLISION and each.vehicles == pair for each in self._referee.incidents):
                self._referee.take_word(first, second, now)


def _is_multiple(value: float, unit: float) -> bool:
    return abs(value / unit - round(value / unit)) < 1e-6
