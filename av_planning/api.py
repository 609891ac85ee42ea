"""The public Python interface. What is named here keeps working in later releases."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from av_planning.core.errors import InfeasibleError, InputError
from av_planning.planning.eco.problem import EcoPlan
from av_planning.planning.eco.request import plan_eco
from av_planning.planning.glosa.problem import Plan
from av_planning.planning.glosa.request import plan_glosa
from av_planning.report import output as _output
from av_planning.simulation import in_process as _in_process
from av_planning.simulation.scenario import loading as _loading

__all__ = ["EcoPlan", "InfeasibleError", "InputError", "Plan", "plan_eco", "plan_glosa", "simulate"]


def simulate(
    scenario: str | Path, *, out: str | Path | None = None, seed: int | None = None, overrides: Sequence[str] = ()
) -> dict[str, Any]:
    """Drive a scenario in this process and return what summary.json holds. With `out`, write the results too."""
    loaded = _loading.load_scenario(scenario, overrides, seed)
    if out is None:
        return _in_process.simulate(loaded).summary()
    _output.prepare_folder(Path(out), with_bag=False)
    return _output.write_results(_in_process.simulate(loaded), Path(out))
