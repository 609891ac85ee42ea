"""The keys of one entry in a scenario's `actors`."""

from itertools import pairwise
from typing import Literal

from pydantic import Field, field_validator, model_validator

from av_planning.core.parameters import Parameters, parameter
from av_planning.formats.site.entry_spec import EntrySpec

SIZES = {"pedestrian": (0.5, 0.5), "cyclist": (1.9, 0.5), "car": (4.5, 1.8)}  # length and width, m
MAX_POINTS = 100_000
FARTHEST, FASTEST, LATEST = 1e8, 100.0, 1e6  # m, m/s and s


class ActorSpec(Parameters):
    name: str = parameter(..., "", "Its id among the objects.", min_length=1, max_length=64)
    kind: Literal["pedestrian", "cyclist", "car"] = parameter(..., "", "Its class, and its size unless given.")
    length: float | None = parameter(None, "m", "By kind: 0.5, 1.9 or 4.5.", gt=0, le=30)
    width: float | None = parameter(None, "m", "By kind: 0.5, 0.5 or 1.8.", gt=0, le=5)
    path: list[list[float]] = parameter(
        ..., "m", "Points [x, y] of its centre. With one point it stands.", min_length=1, max_length=MAX_POINTS
    )
    speed: float | None = parameter(None, "m/s", "Along the path, from its start.", ge=0, le=FASTEST)
    speeds: list[list[float]] = parameter(
        [], "", "Points [t, v] in s from its start and m/s, with even acceleration between.", max_length=MAX_POINTS
    )
    yaw: float | None = parameter(None, "rad", "A fixed heading; by default along its path.", ge=-7, le=7)
    starts: EntrySpec | None = Field(None, description="Until then it stands at its path's first point.")

    @property
    def size(self) -> tuple[float, float]:
        length, width = SIZES[self.kind]
        return self.length or length, self.width or width

    @field_validator("path")
    @classmethod
    def _points(cls, path: list[list[float]]) -> list[list[float]]:
        for point in path:
            if len(point) != 2 or max(map(abs, point)) > FARTHEST:
                raise ValueError(f"a point must be [x, y] within {FARTHEST:g} m, not {point!r:.60}")
        return path

    @field_validator("speeds")
    @classmethod
    def _profile(cls, speeds: list[list[float]]) -> list[list[float]]:
        for point in speeds:
            if len(point) != 2 or not (0 <= point[0] <= LATEST and 0 <= point[1] <= FASTEST):
                limits = f"t from 0 to {LATEST:g} and v from 0 to {FASTEST:g}"
                raise ValueError(f"a point must be [t, v] with {limits}, not {point!r:.60}")
        for before, after in pairwise(speeds):
            if after[0] <= before[0]:
                raise ValueError(f"the times must rise, but {after[0]:g} follows {before[0]:g}")
        return speeds

    @model_validator(mode="after")
    def _has_a_speed(self) -> "ActorSpec":
        moves = any(point != self.path[0] for point in self.path)
        if moves and self.speed is None and not self.speeds:
            raise ValueError("give 'speed' or 'speeds', or a 'path' of one point")
        return self
