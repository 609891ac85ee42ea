"""The keys of a map, and of a vehicle's way across it."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model, model_validator

from av_planning.core.parameters import Parameters, parameter

FAR = 1e9  # m


class MapSpec(Parameters):
    file: str = parameter(..., "", "Lanelet2 or OpenStreetMap .osm, OpenDRIVE .xodr, SUMO .net.xml or CommonRoad .xml.")
    problem: bool = parameter(False, "", "Also take a CommonRoad file's planning problems and its recorded vehicles.")


class PlaceSpec(Parameters):
    x: float | None = parameter(None, "m", "In the map's own coordinates.", ge=-FAR, le=FAR)
    y: float | None = parameter(None, "m", "With `x`.", ge=-FAR, le=FAR)
    lat: float | None = parameter(
        None, "°", "Instead of `x` and `y`, on a map that is tied to the earth.", ge=-90, le=90
    )
    lon: float | None = parameter(None, "°", "With `lat`.", ge=-180, le=180)
    yaw: float | None = parameter(None, "rad", "Only lanes that run this way count; by default any.", ge=-7, le=7)
    lane: str | None = parameter(None, "", "Instead of all these: a lane's id.", max_length=1000)

    @model_validator(mode="after")
    def _one_form(self) -> "PlaceSpec":
        given = {name for name, value in self if value is not None}
        if given != {"lane"} and given - {"yaw"} not in ({"x", "y"}, {"lat", "lon"}):
            raise ValueError("give 'x' and 'y', or 'lat' and 'lon', either with or without 'yaw'; or 'lane' alone")
        return self


_ENDS: dict[str, Any] = {
    "from": (PlaceSpec | None, Field(None, description="On a map: the rear axle's pose, or the beginning of a lane.")),
    "to": (PlaceSpec | None, Field(None, description="On a map: where its front stops, or the end of a lane.")),
}

if TYPE_CHECKING:

    class Journey(Parameters): ...

else:
    Journey = create_model("Journey", __base__=Parameters, **_ENDS)  # a class body cannot name a field `from`
