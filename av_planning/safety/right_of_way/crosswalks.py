"""Whether people are on a crosswalk, or about to step onto it."""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, to_map
from av_planning.messages.objects import ObjectClass
from av_planning.safety.right_of_way.driver import (
    KIND,
    LENGTH,
    NOISE,
    VX,
    VY,
    WIDTH,
    Driver,
    Reason,
    X,
    Y,
    earliest,
    hold_at,
    latest,
    standing_speed,
)
from av_planning.safety.right_of_way.tables import RuleRow

ROOM = 0.8  # of our width, from our centre line to the nearest of anybody who is passed


@kernel
def judge_crosswalk(driver: Driver, rule: RuleRow, row: int, place: float, line: Centreline, tracks: Array) -> None:
    """Whoever is on it and not yet past our lane goes first. `place` is the s at which the vehicle would wait."""
    habits, cos, sin = driver.habits, math.cos(rule.heading), math.sin(rule.heading)
    x, y, _ = to_map(line, 0.5 * (rule.s + rule.end), driver.now.d)
    own = (x - rule.x) * cos + (y - rule.y) * sin
    enters, leaves = earliest(driver, rule.s, rule.top), latest(driver, rule.s, rule.end + habits.length, rule.top)
    for track in range(len(tracks)):
        kind, vx, vy = tracks[track, KIND], tracks[track, VX], tracks[track, VY]
        if kind != ObjectClass.PEDESTRIAN.value and kind != ObjectClass.CYCLIST.value:
            continue
        east, north = tracks[track, X] - rule.x, tracks[track, Y] - rule.y
        along, aside = east * cos + north * sin, north * cos - east * sin
        side = math.copysign(1.0, along - own)
        towards, drift = -side * (vx * cos + vy * sin), vy * cos - vx * sin
        room = ROOM * habits.width + 0.5 * max(tracks[track, LENGTH], tracks[track, WIDTH])
        apart, to_kerb = abs(along - own) - room, abs(along) - rule.half_length
        least, reason = standing_speed(habits) + tracks[track, NOISE], Reason.NONE.value
        if math.hypot(vx, vy) < least:
            if to_kerb < 0.0 and apart < 0.0:
                reason = Reason.PEDESTRIAN.value
            elif to_kerb < habits.kerb and not rule.signalled:
                reason = Reason.AT_THE_KERB.value
        elif abs(drift) > 2.0 * abs(towards):
            continue  # along the road
        elif towards < 0.0:
            reason = Reason.PEDESTRIAN.value if apart / towards + habits.gap_margin > enters and apart < 0.0 else reason
        elif (apart + 2.0 * room) / towards + habits.gap_margin > enters:
            aside += drift * max(to_kerb, 0.0) / towards
            in_time = not rule.signalled and to_kerb / towards < leaves + habits.gap_margin
            reason = Reason.PEDESTRIAN.value if to_kerb < 0.0 or in_time else reason
        if reason and abs(aside) < rule.half_width + 0.5 * habits.kerb:
            hold_at(driver, place, reason, row, track)
