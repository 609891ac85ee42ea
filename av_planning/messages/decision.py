"""What the longitudinal controller made of a state, for whoever watches."""

from dataclasses import dataclass, field, fields

from av_planning.core.arrays import Array, floats
from av_planning.messages.commands import Bound
from av_planning.messages.message import Message
from av_planning.messages.objects import CLASSES
from av_planning.messages.signals import Colour
from av_planning.messages.state import VehicleState

NONE_ACTS = -1
BY_RULE = -1.0  # in place of a conflict's time
MAX_TRACKS = MAX_PLAN_POINTS = 100


@dataclass
class Decision(Message):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    speed: float = 0.0
    s: float = 0.0
    d: float = 0.0
    accel: float = 0.0
    bound: Bound = Bound.CRUISE
    cause: str = ""
    for_safety: bool = False
    acting_stop: int = NONE_ACTS
    acting_track: int = NONE_ACTS
    plan_source: str = ""
    plan_s: Array = field(default_factory=floats)
    plan_d: Array = field(default_factory=floats)
    stop_s: Array = field(default_factory=floats)
    stop_causes: list[str] = field(default_factory=list)
    track_ids: list[str] = field(default_factory=list)
    track_kinds: list[int] = field(default_factory=list)
    track_confirmed: list[int] = field(default_factory=list)
    track_x: Array = field(default_factory=floats)
    track_y: Array = field(default_factory=floats)
    track_yaw: Array = field(default_factory=floats)
    track_vx: Array = field(default_factory=floats)
    track_vy: Array = field(default_factory=floats)
    track_length: Array = field(default_factory=floats)
    track_width: Array = field(default_factory=floats)
    track_max_accel: Array = field(default_factory=floats)
    conflict_tracks: list[int] = field(default_factory=list)
    conflict_s: Array = field(default_factory=floats)
    conflict_d: Array = field(default_factory=floats)
    conflict_times: Array = field(default_factory=floats)
    signal_ids: list[str] = field(default_factory=list)
    signal_colours: list[int] = field(default_factory=list)
    signal_min_remaining: Array = field(default_factory=floats)
    signal_likely_remaining: Array = field(default_factory=floats)
    signal_max_remaining: Array = field(default_factory=floats)

    @property
    def state(self) -> VehicleState:
        return VehicleState(self.stamp, self.x, self.y, self.yaw, self.speed, s=self.s, d=self.d)

    def names(self) -> list[str]:
        return [self.plan_source, *self.track_ids, *self.signal_ids]

    def validation_error(self) -> str:
        lengths: dict[str, set[int]] = {}
        for each in fields(self):
            if not isinstance(value := getattr(self, each.name), str | int | float):
                lengths.setdefault(each.name.partition("_")[0], set()).add(len(value))
        if any(len(found) > 1 for found in lengths.values()):
            return "its arrays differ in length"
        tracks, stops = len(self.track_ids), len(self.stop_s)
        if max(tracks, stops, len(self.conflict_s)) > MAX_TRACKS or len(self.plan_s) > MAX_PLAN_POINTS:
            return "it has too many entries"
        if self.acting_stop >= stops or max([self.acting_track, *self.conflict_tracks]) >= tracks:
            return "it refers to an entry that it does not have"
        if set(self.track_kinds) - CLASSES or set(self.signal_colours) - set(Colour):
            return "a class or a colour is unknown"
        return super().validation_error()
