"""The MITSIM driver (Justo Miro, 2.1): free driving, car following or emergency braking, by time headway."""

from av_planning.core.kernels import kernel

# The means of the thesis's table 2.1. They were fitted to cars, in metres and seconds.
MAX_ACCEL, NORMAL_DECEL = 4.8, 8.7
SHORT_HEADWAY, LONG_HEADWAY = 0.5, 1.36
TIME_GAP = 0.7  # s, of the same drivers in table 2.2. Another time gap scales both headways.
OPENING = (2.15, -1.67, -0.89)  # α, β and γ while the leader is faster
CLOSING = (1.55, 1.08, 1.65)  # and while it is slower
SETTLING_TIME = 1.0  # s in which a free driver means to close the last of a speed error


@kernel
def mitsim_accel(
    speed: float,
    desired_speed: float,
    gap: float,
    leader_speed: float,
    leader_accel: float,
    standstill_gap: float,
    time_gap: float,
) -> float:
    """As printed, a driver at rest has an endless headway and drives into the leader, so `standstill_gap` is kept."""
    room = gap - standstill_gap
    if room <= 0.0:
        return -NORMAL_DECEL
    free = min(max((desired_speed - speed) / SETTLING_TIME, -NORMAL_DECEL), MAX_ACCEL)
    per_headway = speed * time_gap / TIME_GAP
    if room > LONG_HEADWAY * per_headway:
        return free
    closing = speed - leader_speed
    if room < SHORT_HEADWAY * per_headway:
        needed = 0.5 * closing**2 / room if closing > 0.0 else 0.25 * NORMAL_DECEL
        return min(-NORMAL_DECEL, leader_accel - needed)
    alpha, beta, gamma = CLOSING if closing > 0.0 else OPENING
    return min(-alpha * speed**beta / room**gamma * closing, free)
