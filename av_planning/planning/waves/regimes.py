"""When the damper follows like any other car, when it holds a steady speed, and when it takes that of the traffic."""

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.waves.laws import SMOOTH, Law, Situation, damper_accel
from av_planning.planning.waves.reference import AGE, Search, flowing_reference, update_reference

FOLLOWING, STEADY, FLOWING = range(3)
WAVE_EVIDENCE = 4.0  # s that the leader must have spent in waves
LEADER_MEMORY, TRAFFIC_MEMORY = 75.0, 400.0  # s in which their highest speeds fade
CREEPING = 10.0  # standstill speeds; a leader that has been no faster makes no waves
KEEPING_UP = 4.0  # times the traffic's acceleration, which is measured late and must be made up for
TREND_TIME = 0.3  # s over which an acceleration is read from speeds
MATCHING_TIME = 1.0  # s in which a speed is taken up


class Watch:
    """What the damper has seen of the traffic. Clearing `started` makes it begin afresh."""

    started: bool
    regime: int
    own_speed: float  # m/s, one actuator lag ago
    traffic_speed: float  # m/s, TREND_TIME ago
    leader_peak: float  # m/s
    traffic_peak: float  # m/s
    wave_time: float  # s


@kernel
def damper_step(
    search: Search,
    law: Law,
    watch: Watch,
    averages: Array,
    memory: Array,
    seen: Situation,
    traffic_speed: float,
    elapsed: float,
) -> tuple[float, float]:
    """The acceleration to propose, and the reference speed."""
    if not watch.started:
        watch.started, watch.own_speed, watch.traffic_speed = True, seen.speed, traffic_speed
        watch.leader_peak = watch.traffic_peak = watch.wave_time = 0.0
        averages[:], memory[:] = 0.0, 0.0
    chooses = law.method == SMOOTH and not search.fixed_reference and not search.called_for_jams
    regime = _regime(search, watch, seen.leader_speed, traffic_speed, elapsed) if chooses else STEADY
    # After a standstill its averages say that traffic stands, which would stay true while it waited.
    stands_idle = seen.speed < search.standstill_speed and seen.gap > search.standstill_gap + search.length
    if regime != watch.regime or (stands_idle and averages[AGE] > search.averaging_time):
        averages[:], memory[:], watch.regime = 0.0, 0.0, regime

    own_accel = (seen.speed - watch.own_speed) / (max(search.lag, TREND_TIME) + elapsed)
    traffic_accel = (traffic_speed - watch.traffic_speed) / (TREND_TIME + elapsed)
    watch.own_speed += own_accel * elapsed
    watch.traffic_speed += traffic_accel * elapsed
    if regime == STEADY:
        reference = search.fixed_reference or update_reference(search, averages, seen, traffic_speed, elapsed)
        return damper_accel(law, memory, seen, reference, elapsed), reference
    if regime == FLOWING:
        reference, most = flowing_reference(search, averages, seen, traffic_speed, elapsed), law.max_accel
    else:
        # The bounds do the following. Humans with sluggish brakes collide behind a car that is left behind at a start.
        reference, most = search.top_speed, min(max(law.max_accel, KEEPING_UP * traffic_accel), search.full_accel)
    coming_speed = seen.speed + search.lag * own_accel
    return min(max((reference - coming_speed) / MATCHING_TIME, -law.max_decel), most), reference


@kernel
def _regime(search: Search, watch: Watch, leader_speed: float, traffic_speed: float, elapsed: float) -> int:
    watch.leader_peak = max(leader_speed, watch.leader_peak / (1.0 + elapsed / LEADER_MEMORY))
    watch.traffic_peak = max(traffic_speed, watch.traffic_peak / (1.0 + elapsed / TRAFFIC_MEMORY))
    slowed = leader_speed < (1.0 - search.wave_depth) * watch.leader_peak
    if slowed and watch.leader_peak > CREEPING * search.standstill_speed:
        watch.wave_time += elapsed
    if watch.traffic_peak > search.flowing_speed:
        return FLOWING
    # There is no way back: a car that follows closely through waves is run into by humans with sluggish brakes.
    return FOLLOWING if search.wave_depth and watch.wave_time < WAVE_EVIDENCE else STEADY
