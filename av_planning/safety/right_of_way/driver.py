"""All that the decision reads and keeps for one vehicle, and the table in which it gets the others."""

import math
from enum import IntEnum

from av_planning.core.kernels import kernel

# Columns of the others. The place is that of the body's centre now, and NOISE is what of a speed may be noise.
X, Y, COS, SIN, VX, VY, ACCEL, LENGTH, WIDTH, NOISE, KIND = range(11)
MARK, EXCUSED = (
    11,
    12,
)  # written by the decision. The second is as in `road_objects`, or -1 for a suspect
TRACK_COLUMNS = 13
ELSEWHERE, IN_LINE, IN_THE_WAY = 0.0, 1.0, 2.0  # marks: it drives our way in our lane; it stands across that lane
NOBODY = -1
BRISK = 1.35  # of the acceleration that it can count on, which it does not exceed


class Reason(IntEnum):
    """Why it waits. From STANDING on, only for a while."""

    NONE = 0
    STOP_SIGN = 1
    NO_ROOM = 2
    GIVING_WAY = 3
    OCCUPIED = 4  # by one who has no right of way, or had it first
    FOLLOWING = 5  # one who merges ahead
    PEDESTRIAN = 6
    BLIND = 7
    STANDING = 8
    UNSEEN = 9
    AT_THE_KERB = 10


class Habits:
    length: float  # m
    width: float  # m
    nose: float  # m, from the rear axle
    accel: float  # m/s² that it can count on
    power: float  # W/kg
    decel: float  # m/s², comfortable
    firm_decel: float  # m/s²; a stop that would take more is not begun for a rule
    max_decel: float  # m/s²
    delay: float  # s, until drive or brakes act
    line_gap: float  # m that it keeps to a line
    standstill_gap: float  # m
    standstill_speed: float  # m/s
    kerb: float  # m from a crosswalk's end, within which people wait for it
    others_accel: float  # m/s²
    others_decel: float  # m/s²
    gap_margin: float  # s
    patience: float  # s
    stop_time: float  # s
    pulls_forward: bool
    knows_lights: bool  # the others', besides its own
    sight: float  # m from the rear axle; infinite if nothing is expected beyond


class Situation:
    s: float  # m, of the front bumper
    d: float  # m
    x: float  # m, of the rear axle
    y: float
    yaw: float  # rad
    speed: float  # m/s
    elapsed: float  # s since the last decision
    doubt: float  # m by which it stops short of a line, since it is unsure of its place
    light_gap: float  # m to the line of a light at which it stops; infinite if there is none


class Hold:
    s: float  # m, short of which it stops; infinite if it goes on
    reason: int
    rule: int  # row of the table
    track: int  # row of the others, or NOBODY


class Driver:
    habits: Habits
    now: Situation
    hold: Hold  # the decision
    timed: Hold  # the nearest that patience would end
    hurries: bool  # it is entering or clearing a junction, and must not slow down for a plan
    gap: float  # m to the hold, along our own lane
    held_at: float  # m, the s of the last decision
    waited_at: float  # m, the s at which it has waited for those who stand
    waited: float  # s
    stood: float  # s, at the stop sign ahead
    stopped_at: float  # m, the s of the last sign at which it has stopped
    turns: int  # a bit for each conflict whose vehicle was at its line before we were
    spare_room: float  # m beyond what leaving the junction takes
    leader_tail: float  # m, the s of the nearest in line; infinite if there is none
    leader_speed: float  # m/s


def forget(driver: Driver) -> None:
    """As on a new route."""
    driver.hold.s = driver.held_at = driver.waited_at = math.inf
    driver.stopped_at, driver.stood, driver.waited, driver.hold.reason = -math.inf, 0.0, 0.0, Reason.NONE


@kernel
def hold_at(driver: Driver, s: float, reason: int, rule: int, track: int) -> None:
    """The nearest hold counts."""
    hold = driver.timed if reason >= Reason.STANDING.value else driver.hold
    if s < hold.s:
        hold.s, hold.reason, hold.rule, hold.track = s, reason, rule, track


@kernel
def as_obstacle(driver: Driver) -> tuple[float, float]:
    """The hold's gap and margin. It stops the usual gap short, but one that has just set off may use all of that."""
    return driver.gap + driver.habits.line_gap, 2.0 * driver.habits.line_gap


@kernel
def can_stop(driver: Driver, s: float, decel: float) -> bool:
    """Short of s. A stop that has been begun is kept to, so that the vehicle never wavers."""
    gap, speed = s - driver.now.s, driver.now.speed
    if s == driver.held_at:
        return gap > -driver.habits.line_gap
    return gap > speed * driver.habits.delay + speed**2 / (2.0 * decel)


@kernel
def standing_speed(habits: Habits) -> float:
    """Below which another road user counts as standing."""
    return 3.0 * habits.standstill_speed


@kernel
def walking_pace(habits: Habits) -> float:
    """That a vehicle has half a length after setting off, m/s."""
    return math.sqrt(usual_accel(habits) * habits.length)


@kernel
def usual_accel(habits: Habits) -> float:
    """A brisk vehicle must not take everybody else for crawling."""
    return min(habits.accel, habits.others_accel)


@kernel
def sure_accel(habits: Habits, top: float) -> float:
    """That it can count on all the way up to that speed."""
    return min(habits.accel, habits.power / top)


@kernel
def travel_time(way: float, speed: float, top: float, accel: float) -> float:
    """For one who speeds up to `top`, or keeps a higher speed."""
    if way <= 0.0:
        return 0.0
    if speed >= top or accel <= 0.0:
        return way / speed
    speeding_up = (top**2 - speed**2) / (2.0 * accel)
    if way < speeding_up:
        return (math.sqrt(speed**2 + 2.0 * accel * way) - speed) / accel
    return (top - speed) / accel + (way - speeding_up) / top


@kernel
def earliest(driver: Driver, s: float, top: float) -> float:
    """When our front can be at s."""
    return travel_time(s - driver.now.s, driver.now.speed, top, BRISK * driver.habits.accel)


@kernel
def latest(driver: Driver, line: float, s: float, top: float) -> float:
    """When our front will be at s, if it goes now. From `line` on it is no faster than `top`, nor passes its leader."""
    now, habits = driver.now, driver.habits
    if now.speed > top:
        before = min(max(line, now.s), s) - now.s
        time = 2.0 * before / (now.speed + top) + (s - now.s - before) / top
    else:
        time = travel_time(s - now.s, now.speed, top, sure_accel(habits, top))
    if driver.held_at < math.inf and now.speed < top:
        # Letting go of the brake. This also keeps a decision steady.
        time += (habits.delay + 0.25 * habits.gap_margin) * max(1.0 - now.speed / top, 0.25)
    behind = s + habits.standstill_gap - driver.leader_tail
    if behind > 0.0:
        time = max(time, travel_time(behind, driver.leader_speed, top, habits.accel) + 0.5 * habits.gap_margin)
    return time
