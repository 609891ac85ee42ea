"""The keys of one entry in a scenario's `faults`."""

from typing import Literal

from pydantic import model_validator

from av_planning.core.parameters import Parameters, parameter

FaultKind = Literal[
    "kill",
    "freeze",
    "silence",
    "nan",
    "clock_jump",
    "pose_jump",
    "blackout",
    "false_plan",
    "emergency_stop",
    "breakdown",
    "link_cut",
    "lost_track",
]
NEEDED: dict[str, tuple[str, ...]] = {
    "kill": ("station", "node"),
    "freeze": ("station", "node"),
    "silence": ("station", "topic"),
    "nan": ("station", "topic"),
    "clock_jump": ("station", "seconds"),
    "blackout": (),
    "lost_track": ("station", "object"),
}
SIZES = {"pose_jump": ("ahead", "left", "turn"), "false_plan": ("ahead", "left", "faster")}


class FaultSpec(Parameters):
    kind: FaultKind = parameter(..., "", "What goes wrong.")
    start: float = parameter(..., "s", "When.", ge=0, le=1e6)
    duration: float = parameter(..., "s", "For how long.", gt=0, le=1e6)
    station: str | None = parameter(
        None,
        "",
        "An automated vehicle or a roadside unit; any vehicle can break down. A blackout without one hits all.",
    )
    at: float | None = parameter(None, "m", "breakdown: it begins only once the front bumper is this far along.")
    node: str | None = parameter(None, "", "kill, freeze: which of its nodes.")
    topic: str | None = parameter(None, "", "silence, nan: which of its topics.")
    object: str | None = parameter(None, "", "lost_track: the vehicle or actor that the station does not see.")
    seconds: float = parameter(0.0, "s", "clock_jump: how far forwards; negative for back.", ge=-1e9, le=1e9)
    ahead: float = parameter(0.0, "m", "pose_jump, false_plan: the error along its heading.", ge=-1e6, le=1e6)
    left: float = parameter(0.0, "m", "pose_jump, false_plan: the error to its left.", ge=-1e6, le=1e6)
    turn: float = parameter(0.0, "rad", "pose_jump: the error in its heading.", ge=-7, le=7)
    faster: float = parameter(0.0, "m/s", "false_plan: the error in its speed.", ge=-100, le=100)

    @property
    def end(self) -> float:
        return self.start + self.duration

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "FaultSpec":
        needed, sizes = NEEDED.get(self.kind, ("station",)), SIZES.get(self.kind, ())
        given = {key for key in self.model_fields_set if getattr(self, key) or (key == "at" and self.at == 0)}
        optional = ("at",) if self.kind == "breakdown" else ()
        for key in sorted(given - {"kind", "start", "duration", "station", *needed, *sizes, *optional}):
            raise ValueError(f"'{key}' does not go with 'kind: {self.kind}'")
        for key in needed:
            if key not in given:
                raise ValueError(f"'kind: {self.kind}' needs '{key}'")
        if sizes and not given.intersection(sizes):
            raise ValueError(f"'kind: {self.kind}' needs one of {', '.join(map(repr, sizes))}")
        return self
