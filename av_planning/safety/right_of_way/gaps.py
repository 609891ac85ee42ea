"""Whether those on the lanes of one conflict leave the vehicle a gap. Nobody's route is known, only their tracks."""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.right_of_way import features as piece
from av_planning.map.right_of_way.features import Regime
from av_planning.messages.objects import ObjectClass
from av_planning.perception.road_objects import HORIZON, KEEPS_LANE, PASSES_BY
from av_planning.safety.right_of_way.driver import (
    ACCEL,
    COS,
    EXCUSED,
    IN_LINE,
    IN_THE_WAY,
    KIND,
    LENGTH,
    MARK,
    NOBODY,
    NOISE,
    SIN,
    VX,
    VY,
    WIDTH,
    Driver,
    X,
    Y,
    can_stop,
    earliest,
    hold_at,
    latest,
    standing_speed,
    sure_accel,
    travel_time,
    walking_pace,
)
from av_planning.safety.right_of_way.driver import Reason as Why
from av_planning.safety.right_of_way.own_lane import NOTICEABLE
from av_planning.safety.right_of_way.tables import ConflictRow

ON_THE_LANE, HEADING_ALONG = 0.65, math.cos(math.radians(50.0))  # lane widths from its centre; with that heading
SURELY_ON, SURELY_ALONG = 0.25, math.cos(math.radians(35.0))
SPEEDING = 1.5  # times the limit; nobody further off than that would cover in time is looked at
LATE_BRAKING = 1.25  # of others_decel; who would need more to stop at its line is not going to
FILLS_LANE = 0.4  # lane widths; nobody gets past a vehicle that wide
PERHAPS, SO_FAR, SURELY = range(3)  # a vehicle takes a movement: it is near it; on it before the fork; on it after
SINGLE_LANE = 5.0  # own lengths; a longer conflict with oncoming traffic is one
LONG = 3.75  # own widths
NEAR = 8.0  # own lengths
REACTION = 1.0  # s, of one who comes into sight


class Encounter:
    """The vehicle's side of one conflict."""

    rule: int
    line: float  # m, the rule's s
    place: float  # m, the s at which it would wait
    committed: bool  # it is past that place, and stops only for one who would be in the way
    has_to_yield: bool  # to all who come; otherwise only to those who are entering
    clears: bool  # it waits within the junction, and its green or theirs is over
    their_turn: bool  # the vehicle at their line was there before us
    at_their_line: bool  # found out: somebody is
    enters: float  # s from now, at the earliest
    leaves: float  # s from now


@kernel
def judge_conflict(driver: Driver, meeting: Encounter, conflict: ConflictRow, pieces: Array, tracks: Array) -> None:
    """Goes up the lanes from the conflict, as far as anybody could come from in time."""
    habits = driver.habits
    meeting.enters = earliest(driver, conflict.enter, conflict.top)
    meeting.leaves, meeting.at_their_line = latest(driver, meeting.line, conflict.leave, conflict.top), False
    row, seen_in_time = conflict.first_piece, meeting.leaves + 3.0 * habits.gap_margin
    while row < conflict.end_piece:
        top = SPEEDING * max(pieces[row, piece.SPEED], conflict.their_speed)
        reach = top * seen_in_time if meeting.has_to_yield else top**2 / (2.0 * habits.others_decel) + habits.length
        open_behind = pieces[row, piece.AT] + pieces[row, piece.LENGTH] > min(conflict.their_line, 0.0) - reach
        if open_behind:
            open_behind = _judge_piece(driver, meeting, conflict, pieces, row, tracks)
        if open_behind and meeting.has_to_yield and habits.sight < math.inf:
            open_behind = _is_seen(driver, meeting, conflict, pieces, row)
        row += 1 if open_behind else 1 + int(pieces[row, piece.UPSTREAM])


@kernel
def excuse_lane_keepers(driver: Driver, pieces: Array, first: int, end: int, tracks: Array) -> None:
    """In a junction, all head for one another at some time. Those who keep to a lane matter only at its conflict."""
    reach = (NEAR * driver.habits.length + HORIZON * driver.now.speed) ** 2
    for track in range(len(tracks)):
        near = (tracks[track, X] - driver.now.x) ** 2 + (tracks[track, Y] - driver.now.y) ** 2 < reach
        if near and not tracks[track, EXCUSED] and _speed(driver, tracks, track):
            for row in range(first, end):
                if not math.isnan(_along(pieces, row, tracks, track)) and _is_centred(pieces, row, tracks, track):
                    tracks[track, EXCUSED] = KEEPS_LANE
                    break


@kernel
def _along(pieces: Array, row: int, tracks: Array, track: int) -> float:
    """Where a track's centre is on a piece, or NaN if it is not driving there."""
    east, north = tracks[track, X] - pieces[row, piece.X], tracks[track, Y] - pieces[row, piece.Y]
    cos, sin, width = pieces[row, piece.COS], pieces[row, piece.SIN], pieces[row, piece.WIDTH]
    if abs(north * cos - east * sin) > ON_THE_LANE * width:
        return math.nan
    along = east * cos + north * sin
    if not -0.2 * width <= along <= pieces[row, piece.LENGTH] + 0.2 * width:  # the slack closes a bend's outside
        return math.nan
    if tracks[track, MARK] == IN_LINE or tracks[track, KIND] == ObjectClass.PEDESTRIAN.value:
        return math.nan
    return along if tracks[track, COS] * cos + tracks[track, SIN] * sin > HEADING_ALONG else math.nan


@kernel
def _is_centred(pieces: Array, row: int, tracks: Array, track: int) -> bool:
    east, north = tracks[track, X] - pieces[row, piece.X], tracks[track, Y] - pieces[row, piece.Y]
    return abs(north * pieces[row, piece.COS] - east * pieces[row, piece.SIN]) < SURELY_ON * pieces[row, piece.WIDTH]


@kernel
def _is_surely_on(pieces: Array, row: int, tracks: Array, track: int) -> bool:
    along = tracks[track, COS] * pieces[row, piece.COS] + tracks[track, SIN] * pieces[row, piece.SIN]
    return along > SURELY_ALONG and _is_centred(pieces, row, tracks, track)


@kernel
def _speed(driver: Driver, tracks: Array, track: int) -> float:
    """0 for one who stands."""
    speed = tracks[track, VX] * tracks[track, COS] + tracks[track, VY] * tracks[track, SIN]
    return speed if speed >= standing_speed(driver.habits) + tracks[track, NOISE] else 0.0


@kernel
def _judge_piece(
    driver: Driver, meeting: Encounter, conflict: ConflictRow, pieces: Array, row: int, tracks: Array
) -> bool:
    """Returns whether the lanes behind it are open. One who stands in the lane holds up all who are behind."""
    queue_from, anybody = -math.inf, False
    for track in range(len(tracks)):
        along = _along(pieces, row, tracks, track)
        if not math.isnan(along):
            anybody, fills = True, tracks[track, WIDTH] > FILLS_LANE * pieces[row, piece.WIDTH]
            before = pieces[row, piece.AT] + along < conflict.their_enter
            if before and fills and not _speed(driver, tracks, track) and _is_surely_on(pieces, row, tracks, track):
                queue_from = max(queue_from, along)
    for track in range(len(tracks) if anybody else 0):
        along = _along(pieces, row, tracks, track)
        if along >= queue_from:  # nor is it NaN
            _judge_track(driver, meeting, conflict, pieces, row, tracks, track, along)
    return queue_from == -math.inf


@kernel
def _judge_track(
    driver: Driver,
    meeting: Encounter,
    conflict: ConflictRow,
    pieces: Array,
    row: int,
    tracks: Array,
    track: int,
    along: float,
) -> None:
    centre, speed = pieces[row, piece.AT] + along, _speed(driver, tracks, track)
    front = centre + 0.5 * tracks[track, LENGTH]
    if -0.6 < (front - conflict.their_line) / driver.habits.length < 0.25:
        meeting.at_their_line = True
    if centre - 0.5 * tracks[track, LENGTH] > conflict.their_leave:
        return
    if not speed:
        _judge_standing(driver, meeting, conflict, front, track, tracks[track, MARK] == IN_THE_WAY)
        return
    plausible = conflict.their_fork == -math.inf or speed < SPEEDING * conflict.their_speed
    fit = SURELY if centre > conflict.their_fork else SO_FAR
    fit = fit if plausible and _is_surely_on(pieces, row, tracks, track) else PERHAPS
    if conflict.regime == Regime.ZIP.value:
        _zip(driver, meeting, conflict, tracks, track, front, speed)
        return
    top = _mean_speed(conflict, pieces, row, along) * max(speed / pieces[row, piece.SPEED], 1.0)
    top = top if front < 0.0 and pieces[row, piece.TIME] else max(speed, pieces[row, piece.SPEED], conflict.their_speed)
    _judge_moving(driver, meeting, conflict, tracks, track, (front, speed, top), fit)


@kernel
def _mean_speed(conflict: ConflictRow, pieces: Array, row: int, along: float) -> float:
    """The highest from that place on an upstream piece to the movement."""
    time = (pieces[row, piece.LENGTH] - along) / pieces[row, piece.SPEED] + pieces[row, piece.TIME]
    way = -pieces[row, piece.AT] - along
    return way / time if way > 0.0 and time > 0.0 else max(pieces[row, piece.SPEED], conflict.their_speed)


@kernel
def _zip(
    driver: Driver, meeting: Encounter, conflict: ConflictRow, tracks: Array, track: int, front: float, speed: float
) -> None:
    """Each takes the other to be ahead a little too readily, so that they never both go first."""
    habits, closing = driver.habits, speed - driver.now.speed
    lead = front - conflict.their_leave + conflict.leave - driver.now.s
    # Nor does it go in beside one who is behind, but neither waits nor drops back.
    presses_on = front + speed**2 / (2.0 * habits.firm_decel) > conflict.their_enter and not (
        tracks[track, ACCEL] < -NOTICEABLE * habits.decel or closing < -0.25 * walking_pace(habits)
    )
    if lead > (-1.0 if presses_on else -0.5 if conflict.yields else 0.25) * habits.length:
        if driver.now.s > conflict.enter or can_stop(driver, conflict.enter, habits.max_decel):
            _follow(driver, meeting, conflict, track, front - tracks[track, LENGTH], speed)
    elif closing > 0.0 and not meeting.committed and -lead < closing * (REACTION + closing / (2.0 * habits.decel)):
        hold_at(driver, meeting.place, Why.GIVING_WAY.value, meeting.rule, track)  # it could not fall in behind


@kernel
def _follow(driver: Driver, meeting: Encounter, conflict: ConflictRow, track: int, tail: float, speed: float) -> None:
    """As behind a leader that could stop as gently as we do."""
    habits = driver.habits
    rest = tail - conflict.their_leave + conflict.leave + speed**2 / (2.0 * habits.decel)
    place = max(rest - habits.standstill_gap + habits.line_gap, conflict.enter)
    if driver.now.s > conflict.enter:  # one that is still alongside is dropped behind, without a jolt
        place = max(place, driver.now.s + habits.line_gap + driver.now.speed**2 / (2.0 * habits.firm_decel))
    hold_at(driver, place, Why.FOLLOWING.value, meeting.rule, track)


@kernel
def _judge_standing(
    driver: Driver, meeting: Encounter, conflict: ConflictRow, front: float, track: int, in_the_way: bool
) -> None:
    habits = driver.habits
    if meeting.committed:
        if in_the_way and can_stop(driver, conflict.enter, habits.max_decel):
            hold_at(driver, conflict.enter, Why.OCCUPIED.value, meeting.rule, track)
        return
    first_in_line = front > conflict.their_line - habits.length
    goes_first = meeting.their_turn or (meeting.has_to_yield and not meeting.clears)
    # One who is left in the junction when the lights change may clear it.
    is_left = conflict.regime == Regime.SEPARATED.value and front > conflict.their_line + 0.5 * habits.length
    if (first_in_line and goes_first) or (is_left and driver.now.speed < walking_pace(habits)):
        hold_at(driver, meeting.place, Why.STANDING.value, meeting.rule, track)


@kernel
def _judge_moving(
    driver: Driver,
    meeting: Encounter,
    conflict: ConflictRow,
    tracks: Array,
    track: int,
    motion: tuple[float, float, float],
    fit: int,
) -> None:
    """`motion` is the place of its front, its speed and its top speed. `fit` is how well it fits the movement."""
    habits, (front, speed, top) = driver.habits, motion
    accel, tail = tracks[track, ACCEL], front - tracks[track, LENGTH]
    rest = front + speed**2 / (2.0 * max(LATE_BRAKING * habits.others_decel, -accel))
    entering = rest > conflict.their_wait + 0.1 * habits.width
    # One who speeds up past its waiting place is crossing, though it could yet stop short of our own lane.
    pulls_out = front > conflict.their_wait and accel > NOTICEABLE * habits.others_accel
    if fit != PERHAPS and not meeting.committed and driver.held_at <= meeting.place:
        tracks[track, EXCUSED] = PASSES_BY
    sure = fit == SURELY
    # A long one may reach into our lane even where it waits, and needs the room in front of us to go on from there.
    is_long = tracks[track, LENGTH] > LONG * habits.width and conflict.their_wait > conflict.their_line
    looms = is_long and front > conflict.their_line and (sure or conflict.their_fork == -math.inf)
    is_crossing = looms or (pulls_out and sure)
    if not (is_crossing or _counts(driver, meeting, conflict, (front, speed, accel, rest), entering, sure)):
        if fit != PERHAPS:  # one who may be running its line is left to the bounds, though it may yet turn off
            runs = entering and not conflict.oncoming and (pulls_out or speed > 2.0 * walking_pace(habits))
            _excuse(tracks, track, not runs or driver.hold.s <= meeting.line)
        return
    if conflict.merges and front > conflict.their_line:
        driver.spare_room -= (
            tracks[track, LENGTH] + habits.standstill_gap if _is_ahead(driver, conflict, front) else 0.0
        )
    if (
        conflict.merges
        and (front > conflict.their_enter or not meeting.has_to_yield)
        and _is_ahead(driver, conflict, tail)
    ):
        _follow(driver, meeting, conflict, track, tail, speed)
        _excuse(tracks, track, True)
        return
    margin = habits.gap_margin * (0.0 if meeting.committed else 1.0 if meeting.has_to_yield else 0.5)
    clear_at = conflict.their_leave
    if conflict.merges:  # it is ahead of us by then
        clear_at = max(conflict.their_enter, clear_at - conflict.leave + conflict.enter + habits.standstill_gap)
    gone = travel_time(clear_at - tail, speed, conflict.their_speed, min(accel, habits.others_accel))
    gone += margin * (0.25 * (1 + conflict.oncoming) + 0.25 * (driver.held_at < math.inf))  # so a start is kept to
    careful = meeting.has_to_yield or _is_single_lane(driver, conflict)  # it might stop there
    gone += driver.now.speed / (2.0 * habits.firm_decel) if careful else 0.0
    gaining = max(accel, 0.0) if meeting.committed else habits.others_accel
    misses = gone < meeting.enters or _is_gap(driver, meeting, conflict, (front, speed, top, gaining), margin)
    _excuse(tracks, track, misses or not meeting.committed)
    if misses:
        return
    if not meeting.committed:
        why = Why.GIVING_WAY if meeting.has_to_yield or meeting.their_turn else Why.OCCUPIED
        hold_at(driver, meeting.place, why.value, meeting.rule, track)
        return
    # Where it is too late to stop, braking still lets one who gets there first pass in front.
    is_first = travel_time(conflict.their_enter - front, speed, top, gaining) < meeting.enters
    if is_first or can_stop(driver, conflict.enter, habits.max_decel):
        hold_at(driver, conflict.enter, Why.OCCUPIED.value, meeting.rule, track)


@kernel
def _counts(
    driver: Driver,
    meeting: Encounter,
    conflict: ConflictRow,
    motion: tuple[float, float, float, float],
    entering: bool,
    sure: bool,
) -> bool:
    """It goes first, if the two would meet.

    `motion` is its front, its speed, its acceleration, and where hard braking would stop it.
    """
    habits, (front, speed, accel, rest) = driver.habits, motion
    if meeting.committed:
        goes_first = entering and conflict.yields and (sure or conflict.regime != Regime.SEPARATED.value)
        return (sure and rest > conflict.their_enter) or (
            goes_first and can_stop(driver, conflict.enter, habits.max_decel)
        )
    if meeting.has_to_yield and meeting.clears:  # we block the junction, so one who can stop in comfort may have to
        reaction = 0.0 if accel < -NOTICEABLE * habits.decel else REACTION
        return front + speed * (reaction + speed / (2.0 * max(habits.decel, -accel))) > conflict.their_line
    # At walking pace it costs little to wait for one who may yet turn off; but oncoming traffic never ends.
    waits_gladly = driver.now.speed < walking_pace(habits) and not conflict.oncoming
    may_be = conflict.regime == Regime.TURNS.value or (conflict.regime == Regime.RANKED.value and waits_gladly)
    sets_off = meeting.their_turn and front > conflict.their_line - 0.6 * habits.length
    return meeting.has_to_yield or sets_off or (entering and (sure or may_be))


@kernel
def _excuse(tracks: Array, track: int, accounted_for: bool) -> None:
    if tracks[track, EXCUSED] != PASSES_BY:
        tracks[track, EXCUSED] = KEEPS_LANE if accounted_for and tracks[track, EXCUSED] >= 0.0 else -1.0


@kernel
def _is_single_lane(driver: Driver, conflict: ConflictRow) -> bool:
    return conflict.oncoming and conflict.their_leave - conflict.their_enter > SINGLE_LANE * driver.habits.length


@kernel
def _is_ahead(driver: Driver, conflict: ConflictRow, at: float) -> bool:
    """That place of theirs is nearer to the common lane than our front is."""
    return at - conflict.their_leave > driver.now.s - conflict.leave


@kernel
def _is_gap(
    driver: Driver, meeting: Encounter, conflict: ConflictRow, motion: tuple[float, float, float, float], margin: float
) -> bool:
    """We can go before it, and it need not slow down for us by more than a little.

    `motion` is the place of its front, its speed, its top speed, and how quickly it may speed up.
    """
    habits, (front, speed, top, accel) = driver.habits, motion
    speed = min(speed, top)  # it has a bend to slow down for
    arrives = travel_time(conflict.their_enter - front, speed, top, accel)
    if not conflict.merges:
        return meeting.leaves + margin < arrives
    if meeting.enters + margin >= arrives:
        return False
    time, own_accel = meeting.leaves, sure_accel(habits, conflict.top)
    ours = min(driver.now.speed + own_accel * time, conflict.top)
    theirs = min(speed + accel * time, top)
    way = theirs * time - ((theirs - speed) ** 2 / (2.0 * accel) if accel else 0.0)
    closing = max(theirs - ours, 0.0) ** 2 / (habits.decel + 2.0 * own_accel)
    return conflict.their_leave - habits.length - front - way > habits.standstill_gap + theirs * margin + closing


@kernel
def _is_seen(driver: Driver, meeting: Encounter, conflict: ConflictRow, pieces: Array, row: int) -> bool:
    """The whole piece is. If not, a vehicle is taken to be where sight ends, at the speed limit."""
    habits = driver.habits
    east, north = driver.now.x - pieces[row, piece.X], driver.now.y - pieces[row, piece.Y]
    if east**2 + north**2 <= habits.sight**2:
        return True
    if conflict.enter - meeting.place > 0.25 * habits.sight > 0.0:
        return False  # far along a run of junctions; it is looked at again from nearer
    cos, sin = pieces[row, piece.COS], pieces[row, piece.SIN]
    within = math.sqrt(max(habits.sight**2 - (north * cos - east * sin) ** 2, 0.0))
    along = min(max(east * cos + north * sin - within, 0.0), pieces[row, piece.LENGTH])
    front, speed = pieces[row, piece.AT] + along, _mean_speed(conflict, pieces, row, along)
    gap = conflict.their_enter - front
    # The far end of a single lane may never be in sight. Whoever has entered there stops for us, as we do for it.
    if gap <= 0.0 and _is_single_lane(driver, conflict):
        return False
    if gap <= 0.0 and front - habits.length > conflict.their_leave and habits.sight > 0.0:
        return True
    if not _is_gap(driver, meeting, conflict, (front, speed, speed, 0.0), habits.gap_margin):
        could_stop = gap > REACTION * speed + speed**2 / max(2.0 * habits.firm_decel, habits.max_decel)
        hold_at(driver, meeting.place, Why.UNSEEN.value if could_stop else Why.BLIND.value, meeting.rule, NOBODY)
    return False
