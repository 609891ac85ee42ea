"""A map from above, drawn with matplotlib."""

from typing import Any

from av_planning.map.lane_graph import LaneGraph
from av_planning.map.layers import across, map_layers

MAX_LABELS = 60


def draw_lane_graph(axes: Any, graph: LaneGraph) -> None:
    """On matplotlib's axes, with labels for a legend. A small map's lanes are given their ids."""
    from matplotlib.collections import LineCollection, PolyCollection  # slow to import

    for order, layer in enumerate(map_layers(graph)):
        look: dict[str, Any] = {"label": layer.name, "color": layer.colour, "zorder": 1 + order / 100}
        if layer.width:
            style = "dashed" if layer.dashed else "solid"
            axes.add_collection(LineCollection(layer.shapes, linewidth=layer.width, linestyle=style, **look))
        else:
            axes.add_collection(PolyCollection(layer.shapes, linewidth=0.2, **look))
    roads = [lane for lane in graph.lanes if not lane.junction]
    for number, lane in enumerate(roads if len(roads) <= MAX_LABELS else ()):
        x, y = across(lane, lane.length * (0.2 + 0.6 * (0.382 * number % 1))).mean(axis=0)  # apart from its neighbours'
        axes.text(x, y, repr(lane.id)[1:-1][:24], fontsize=6, ha="center", va="center", parse_math=False, clip_on=True)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.autoscale_view()
