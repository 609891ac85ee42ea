"""The keys under `junction` and `junctions` in a scenario file."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from av_planning.core.parameters import Parameters, parameter
from av_planning.formats.site.map_spec import PlaceSpec

KEYS_OF_LAYOUT = {
    "four_leg": ((), ("turn_radius",)),
    "self_crossing": ((), ()),
    "side_road": (("at",), ()),
    "paths": (("movements",), ()),
    "sumo": (("network",), ("node",)),
}  # the required, and the optional


class MovementSpec(Parameters):
    name: str = parameter(..., "", "For `shares`, and for a vehicle's `movement`.", min_length=1, max_length=64)
    file: str = parameter(..., "", "CSV of its centre line. Paths that start or end at one point share that lane.")


class StallSpec(Parameters):
    vehicle: str = parameter(..., "", "Its name.")
    at: float = parameter(..., "m", "It brakes fully when its front bumper gets this far along its road.")
    duration: float = parameter(..., "s", "From then until it drives again.", gt=0, le=1e9)


class OutageSpec(Parameters):
    station: str = parameter(..., "", "A vehicle's name, or `roadside` for the roadside sensor.")
    start: float = parameter(..., "s", "From here on the vehicle's radio, or the sensor, is dead.", ge=0, le=1e9)
    duration: float = parameter(..., "s", "Until it works again.", gt=0, le=1e9)


class JunctionLayout(Parameters):
    layout: Literal["four_leg", "self_crossing", "side_road", "paths", "sumo"] = parameter(
        "self_crossing", "", "Where the movements' paths come from."
    )
    turn_radius: float | None = parameter(
        None, "m", "four_leg: of the right turns; by default twice the vehicles' tightest.", gt=0, le=1e3
    )
    at: float | None = parameter(None, "m", "side_road: where it crosses the road.", ge=0)
    movements: list[MovementSpec] = Field([], description="paths: one for each way through.", max_length=64)
    network: str | None = parameter(None, "", "sumo: a .net.xml file.")
    node: str | None = parameter(None, "", "sumo: the junction's id; by default the one with most connections.")
    shares: dict[str, Annotated[float, Field(ge=0, le=1e9)]] = parameter(
        {}, "", "Weights for dividing traffic.inflow, by movement or by right, straight and left. Others get none."
    )
    storage: float | None = parameter(
        None, "m", "Length of the storage zones; by default from the speed limit and comfortable braking.", gt=0, le=1e4
    )
    clearance: float | None = parameter(
        None, "m", "Added all round each body, for errors of position; by default 15% of its width.", ge=0, le=10
    )
    timeout: float = parameter(2.0, "s", "Age at which a message is no longer believed.", ge=0.4, le=60)

    @model_validator(mode="after")
    def _keys_fit_the_layout(self) -> "JunctionLayout":
        for layout, (required, optional) in KEYS_OF_LAYOUT.items():
            for key in (*required, *optional):
                given = getattr(self, key) not in (None, [])
                if given and layout != self.layout:
                    raise ValueError(f"'{key}' goes with 'layout: {layout}'")
                if not given and layout == self.layout and key in required:
                    raise ValueError(f"'layout: {layout}' needs '{key}'")
        return self

    @property
    def on_the_road(self) -> bool:
        """If not, `road` only gives it its measures."""
        return self.layout in ("self_crossing", "side_road")


class JunctionSpec(JunctionLayout):
    stalls: list[StallSpec] = Field([], description="Simulated breakdowns.", max_length=1000)
    outages: list[OutageSpec] = Field([], description="Simulated silences.", max_length=1000)


def checked_namespace(name: str) -> str:
    if len(name) > 64 or not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        raise ValueError(f"{name[:70]!r} must be a letter, then up to 63 letters, digits or single underscores")
    return name


class NamedJunctionSpec(JunctionLayout):
    name: str = parameter(
        "",
        "",
        "Its manager's namespace is `roadside_NAME`, and its topics are under `/v2x/NAME`."
        " Required, except on a map, where it is by default made from the id.",
    )
    id: str | int | None = parameter(None, "", "On a map: the junction's id, as `av-planning inspect` lists it.")
    place: PlaceSpec | None = Field(None, description="Or a point in the junction, or one of its lanes.")
    all: Literal["lights"] | None = parameter(None, "", "Or every junction of the map that has lights.")

    _fits_a_namespace = field_validator("name")(checked_namespace)
