"""Fuel beside that of an IDM driver in the same seat."""

from collections.abc import Iterator

import numpy as np

from av_planning.messages.map_route import MapRoute
from av_planning.report.bag.believed import Believed
from av_planning.report.figures import Figure, axes, bars, named_automated, numbers
from av_planning.simulation.in_process import simulate
from av_planning.simulation.results import Results


def fuel_figures(results: Results) -> Iterator[Figure]:
    scenario = results.world.scenario
    names = [name for name in named_automated(results) if results.of(name)["fuel"][-1] > 0]
    if not names or isinstance(results, Believed):  # a real drive cannot be repeated with another driver
        return
    # A district would take as long again, and the other drivers would not be sent the goals that came on the way.
    if scenario.is_district or any(isinstance(message, MapRoute) for _, message in results.journal):
        return
    baseline = simulate(scenario.with_human_drivers().until(results.duration))
    names = [name for name in names if len(baseline.of(name))]
    data = []
    for label, run, colour in (("automated", results, "#1f6fd0"), ("IDM driver", baseline, "#70757d")):
        fuel, notes = [], []
        for name in names:
            rows = run.of(name)
            end = min(results.of(name)["s"][-1], baseline.of(name)["s"][-1])
            # A little short of the end, so that standing there until the run is over does not count.
            reached = int(np.argmax(rows["s"] >= end - 1e-3 * (end - rows["s"][0])))
            fuel.append(rows["fuel"][reached])
            notes.append(f"{fuel[-1]:.0f} ml in {rows['t'][reached] - rows['t'][0]:.0f} s")
        data.append(bars(names, numbers(fuel, 1), colour, name=label, text=notes))
    caption = (
        "The same scenario again with IDM drivers in the automated vehicles. Each pair is compared over the"
        " distance that both drove, by the ARRB model."
    )
    layout = axes("", "fuel (ml)")
    layout["xaxis"]["type"] = "category"
    yield Figure("fuel", "Fuel", caption, data, layout)
