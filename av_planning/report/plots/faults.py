"""The scenario's faults, against the speed of the vehicles that they hit."""

from collections.abc import Iterator

from av_planning.formats.site.fault_spec import FaultSpec
from av_planning.report.figures import Figure, axes, line, named_automated, thinned, time_bars, vehicle_colours
from av_planning.simulation.results import Results

RED = "#d93025"
MAX_ROWS = 30
SPEED_HEIGHT, ROW_HEIGHT = 220, 20  # pixels


def fault_figures(results: Results) -> Iterator[Figure]:
    faults = [fault for fault in results.world.faults if fault.at is None and fault.start < results.duration]
    if not faults:
        return
    labels = list(dict.fromkeys(map(_label, faults)))[:MAX_ROWS]
    shown = [fault for fault in faults if _label(fault) in labels]
    hit, names = {fault.station for fault in shown}, results.world.index_of
    vehicles = [name for name in names if name in hit] if hit <= names.keys() else named_automated(results)
    colours, total = vehicle_colours(results), sum(len(results.of(name)) for name in vehicles)
    speeds = [
        line(name, rows["t"], rows["speed"], colours[name])
        for name in vehicles
        for rows in [thinned(results.of(name), total)]
    ]
    spans = [(fault.start, min(fault.end, results.duration)) for fault in shown]
    starts, ends = zip(*spans, strict=True)
    bars = time_bars("fault", list(map(_label, shown)), starts, ends, RED, yaxis="y2")
    height = SPEED_HEIGHT + ROW_HEIGHT * len(labels)
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": RED, "opacity": 0.08, "line": {"width": 0}}
    layout = axes("time (s)", "speed (m/s)", height + 75, shapes=[shade | {"x0": x0, "x1": x1} for x0, x1 in spans])
    layout["yaxis"]["domain"] = [0, (SPEED_HEIGHT - 10) / height]
    layout["yaxis2"] = {"domain": [SPEED_HEIGHT / height, 1], "autorange": "reversed", "automargin": True, "dtick": 1}
    yield Figure("faults", "Faults", "What the scenario broke, and when.", [*speeds, bars], layout)


def _label(fault: FaultSpec) -> str:
    what = " ".join(filter(None, [fault.kind.replace("_", " "), fault.node, fault.topic, fault.object]))
    return f"{fault.station or 'all'}: {what}"
