"""A sweep's outcomes, by setting."""

from collections.abc import Mapping

from av_planning.core.errors import PROCESS_FAILED
from av_planning.report.output import exit_status
from av_planning.sweep.design import Design, Run, Setting
from av_planning.sweep.intervals import Interval, mean_interval
from av_planning.sweep.measures import INCIDENTS
from av_planning.sweep.outcome import Outcome


class Findings:
    def __init__(self, design: Design, outcomes: Mapping[int, Outcome]) -> None:
        self.design = design
        self.outcomes = {design.runs[index]: outcomes[index] for index in sorted(outcomes)}
        self.failures = {run: each.error.splitlines()[-1] for run, each in self.outcomes.items() if each.error}
        self.missing = len(design.runs) - len(outcomes)
        self.measured: dict[Setting, dict[int, dict[str, float]]] = {setting: {} for setting in design.settings}
        self.unsafe: dict[Run, dict[str, int]] = {}
        for run, (figures, error) in self.outcomes.items():
            if not error:
                self.measured[run.setting][run.seed] = figures
                if incidents := {name: figures[name] for name in (*INCIDENTS, "stop_signs_run") if figures.get(name)}:
                    self.unsafe[run] = incidents
        self.totals = {name: sum(each.get(name, 0) for each in self.unsafe.values()) for name in INCIDENTS}
        self.names = list(dict.fromkeys(name for each in self.outcomes.values() for name in each.result or ()))

    @property
    def exit_status(self) -> int:
        return PROCESS_FAILED if self.failures else exit_status(self.totals)

    def values(self, setting: Setting, name: str) -> dict[int, float]:
        """By seed. A run may lack a figure: one without humans has no humans' speed."""
        return {seed: figures[name] for seed, figures in self.measured[setting].items() if name in figures}

    def mean(self, setting: Setting, name: str) -> Interval | None:
        values = list(self.values(setting, name).values())
        return mean_interval(values) if values else None

    def change(self, setting: Setting, name: str) -> Interval | None:
        """From the first setting, seed by seed, which takes out what the same traffic does to both."""
        own, first = self.values(setting, name), self.values(self.design.settings[0], name)
        differences = [value - first[seed] for seed, value in own.items() if seed in first]
        return mean_interval(differences) if differences else None

    def unsafe_runs(self, setting: Setting) -> int:
        return sum(any(figures[name] for name in INCIDENTS) for figures in self.measured[setting].values())
