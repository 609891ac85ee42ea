"""How boldly the vehicle takes its turn on a map."""

from av_planning.core.parameters import Parameters, parameter


class RightOfWayParameters(Parameters):
    gap_margin: float = parameter(
        1.5, "s", "From the vehicle clearing a conflict to one with right of way reaching it.", ge=0.5, le=10
    )
    others_accel: float = parameter(2.0, "m/s²", "By which others may speed up towards their limit.", gt=0, le=20)
    patience: float = parameter(
        2.0, "s", "Least wait for one who has right of way and stands; 0 for none.", ge=0, le=60
    )
    pull_forward: bool = parameter(
        False, "", "With no light, give way at each conflict, not at the line. Several that do can lock a junction."
    )
    stop_time: float = parameter(0.5, "s", "At rest at a stop sign.", ge=0, le=60)
    heed_unseen: bool = parameter(True, "", "Expect traffic with right of way just beyond base.object_range.")
