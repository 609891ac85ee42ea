"""The one decision of where the rules of the road hold a vehicle. Vehicles, point masses and humans all call it."""

import math

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import dtype_of
from av_planning.map.centreline import Centreline
from av_planning.map.right_of_way.features import Regime
from av_planning.messages.signals import Colour
from av_planning.safety.right_of_way.crosswalks import judge_crosswalk
from av_planning.safety.right_of_way.driver import (
    NOBODY,
    Driver,
    Reason,
    can_stop,
    hold_at,
    standing_speed,
    walking_pace,
)
from av_planning.safety.right_of_way.gaps import Encounter, excuse_lane_keepers, judge_conflict
from av_planning.safety.right_of_way.own_lane import find_in_lane, measure_room
from av_planning.safety.right_of_way.tables import CROSSWALK, NO_LIGHT, STOP_SIGN, RuleRow, RuleTables
from av_planning.safety.swept_body import shortfall

ENCOUNTER = dtype_of(Encounter)
LOOK_AHEAD = 2.0  # s before comfortable braking would begin
AT_THE_SIGN = 2.5  # of the gap to a line
QUEUE_SIGHT = 8.0  # own lengths beyond a junction
STAGGER = 2.0  # of the patience, added for a full turn of the compass


@kernel
def rules_in_reach(driver: Driver, tables: RuleTables, first: int, end: int) -> tuple[int, int]:
    """Of a route's rows, those that bear on the vehicle now. With none, the decision needs no tracks."""
    now, habits, rules = driver.now, driver.habits, tables.rules
    while first < end and rules[first].end + habits.length < now.s:
        first += 1
    reach = now.s + now.speed**2 / (2.0 * habits.decel) + LOOK_AHEAD * now.speed + 3.0 * habits.length
    reach += 3.0 * habits.length if now.speed > 0.0 else 0.0  # those who keep to their lanes are excused in time
    # Beyond a red light, only that light's own junction matters, and only while the vehicle moves.
    last, light = first, now.s + now.light_gap + (habits.length if now.speed > 0.0 else -habits.width)
    while last < end and rules[last].s < min(reach, light):
        if rules[last].keep_clear and rules[last].end + habits.length > now.s:
            reach = max(reach, rules[last].end + habits.length + habits.line_gap)
        last += 1
    return first, last


@kernel
def decide(
    driver: Driver, tables: RuleTables, first: int, end: int, line: Centreline, tracks: Array, colours: Records
) -> None:
    """Leaves the decision in `driver.hold`, and marks those of the tracks that the rules account for as EXCUSED.

    The rows are those of `rules_in_reach`. `colours` are the lights' as the vehicle has seen or heard them.
    """
    now, rules = driver.now, tables.rules
    driver.hold.s, driver.hold.reason, driver.timed.s, driver.hurries = math.inf, Reason.NONE.value, math.inf, False
    driver.leader_tail = math.inf
    if first < end:
        _judge_rules(driver, tables, first, end, line, tracks, colours)
    for row in range(first, end if now.speed > 0.0 or driver.hold.s == math.inf else first):
        excuse_lane_keepers(driver, tables.pieces, rules[row].first_piece, rules[row].end_piece, tracks)
    _run_out_of_patience(driver, rules[driver.timed.rule].signalled if driver.timed.s < math.inf else False)
    driver.held_at = driver.hold.s if driver.hold.reason != Reason.FOLLOWING.value else math.inf
    driver.gap, axle_s = driver.hold.s - now.s, now.s - driver.habits.nose
    if driver.gap < math.inf:
        driver.gap -= shortfall(line, axle_s, axle_s + driver.gap, now.d)


@kernel
def _judge_rules(
    driver: Driver, tables: RuleTables, first: int, end: int, line: Centreline, tracks: Array, colours: Records
) -> None:
    now, habits, rules = driver.now, driver.habits, tables.rules
    until, light = now.s, now.s + now.light_gap - habits.width
    for row in range(first, end):
        until = max(until, rules[row].end)
    ahead = find_in_lane(driver, line, tracks, until + QUEUE_SIGHT * habits.length)
    entry, clear_from = -math.inf, -math.inf  # of a run of rules with no room to stand between them
    for row in range(first, end):
        rule = rules[row]
        if rule.s > light or (rule.s > driver.hold.s + habits.width and rule.s > clear_from):
            break
        if rule.end + habits.length < now.s or not rule.right <= now.d <= rule.left:
            continue
        if rule.kind == STOP_SIGN:
            if _stops_at_sign(driver, rule, row):
                break
            entry = -math.inf
            continue
        has_own_light = rule.signalled and rule.kind != CROSSWALK
        if rule.s > clear_from or has_own_light or not can_stop(driver, entry, habits.firm_decel):
            entry = rule.s
        _judge_rule(driver, tables, row, entry, line, tracks, ahead, colours)
        if rule.keep_clear:
            clear_from = max(clear_from, rule.end + habits.length + habits.line_gap)


@kernel
def _stops_at_sign(driver: Driver, rule: RuleRow, row: int) -> bool:
    now, habits, gap = driver.now, driver.habits, rule.s - driver.now.s
    if rule.s <= driver.stopped_at or (gap < 0.0 and rule.s != driver.held_at):
        return False
    stands = now.speed < habits.standstill_speed and gap < AT_THE_SIGN * habits.line_gap + now.doubt
    driver.stood = driver.stood + now.elapsed if stands else 0.0
    if stands and driver.stood > habits.stop_time:
        driver.stopped_at, driver.stood, driver.turns = rule.s, 0.0, -1
        return False
    hold_at(driver, rule.s, Reason.STOP_SIGN.value, row, NOBODY)
    return True


@kernel
def _judge_rule(
    driver: Driver,
    tables: RuleTables,
    row: int,
    entry: float,
    line: Centreline,
    tracks: Array,
    ahead: Array,
    colours: Records,
) -> None:
    """`entry` is where the vehicle would wait: the rule's line, or an earlier one."""
    rule, firm = tables.rules[row], driver.habits.firm_decel
    outside = can_stop(driver, entry, firm)
    place = entry if outside else rule.wait if rule.wait > rule.s and can_stop(driver, rule.wait, firm) else math.inf
    cause = measure_room(driver, tracks, ahead, rule.wait if rule.wait > rule.s else -math.inf, rule.end)
    needs_room = rule.keep_clear and place < math.inf
    if not (needs_room and driver.spare_room < 0.0 and driver.leader_tail < place):  # it is not first in the queue
        if rule.kind != CROSSWALK:
            _judge_junction(driver, tables, row, place, tracks, colours)
        elif outside:
            judge_crosswalk(driver, rule, row, place, line, tracks)
    if needs_room and driver.spare_room < 0.0:
        hold_at(driver, place, Reason.NO_ROOM.value, row, cause)


@kernel
def _judge_junction(
    driver: Driver, tables: RuleTables, row: int, place: float, tracks: Array, colours: Records
) -> None:
    """`place` is where the vehicle can still wait, or infinite."""
    rule, habits, meeting = tables.rules[row], driver.habits, np.empty(1, ENCOUNTER)[0]
    outside, green = place <= rule.s, _shows(colours, rule.light, Colour.GREEN.value)
    crawls = driver.now.s > rule.s and driver.now.speed < walking_pace(habits)
    driver.hurries |= crawls and rule.keep_clear
    meeting.rule, meeting.line = row, rule.s
    for number in range(rule.first_conflict, rule.end_conflict):
        conflict, bit = tables.conflicts[number], 1 << min(number - rule.first_conflict, 62)
        if driver.now.s > conflict.leave:
            continue
        gives_way = conflict.yields and conflict.regime == Regime.RANKED.value
        driver.hurries |= gives_way and rule.s - driver.now.s < habits.length + driver.now.speed**2 / (
            2.0 * habits.decel
        )
        meeting.committed = not (outside or (gives_way and place < math.inf))
        pulls_forward = habits.pulls_forward and conflict.regime == Regime.RANKED.value and not rule.signalled
        if pulls_forward:
            meeting.committed = not ((outside or gives_way) and can_stop(driver, conflict.enter, habits.firm_decel))
        has_red = habits.knows_lights and _shows(colours, conflict.light, Colour.RED.value)
        has_amber = habits.knows_lights and _shows(colours, conflict.light, Colour.AMBER.value)
        meeting.clears = not (outside or pulls_forward) and (has_amber or not green)
        meeting.has_to_yield = gives_way and not (meeting.committed or has_red)
        meeting.place = rule.wait if gives_way and green and rule.wait > rule.s else place
        meeting.place = max(conflict.enter, rule.s) if pulls_forward else meeting.place
        takes_turns = outside and conflict.regime == Regime.TURNS.value and rule.s < driver.stopped_at + habits.length
        meeting.their_turn = takes_turns and driver.turns & bit != 0
        judge_conflict(driver, meeting, conflict, tables.pieces, tracks)
        if takes_turns and not meeting.at_their_line:
            driver.turns &= ~bit


@kernel
def _shows(colours: Records, light: int, colour: int) -> bool:
    return light != NO_LIGHT and colours[light] == colour


@kernel
def _run_out_of_patience(driver: Driver, signalled: bool) -> None:
    """Those who stand are waited for only so long. That differs by heading, so of four who wait one goes first."""
    now, habits, hold, timed = driver.now, driver.habits, driver.hold, driver.timed
    if hold.s < math.inf and hold.s <= timed.s:
        driver.waited = min(driver.waited, 0.5 * habits.patience)
        return
    if timed.s != driver.waited_at:
        driver.waited_at, driver.waited = timed.s, 0.0
    if timed.s == math.inf:
        return
    # At a light the wait may begin while it rolls, but only so slowly that it could stop for one who sets off.
    rolls = signalled and now.speed < 2.0 * walking_pace(habits)
    if rolls or (now.speed < standing_speed(habits) and timed.s - now.s < habits.length + now.doubt):
        driver.waited += now.elapsed
    stagger = STAGGER * (now.yaw / math.tau + 0.0625) % STAGGER  # streets along the axes are clear of the seam
    if driver.waited < habits.patience * (
        1.0 + (stagger if timed.reason == Reason.STANDING.value and not signalled else 0.0)
    ):
        hold.s, hold.reason, hold.rule, hold.track = timed.s, timed.reason, timed.rule, timed.track
    else:
        driver.waited = math.inf
