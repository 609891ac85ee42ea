"""The constants of a vehicle's safety bound, which its planners must know too."""

from av_planning.control.rt_cacc import Following
from av_planning.onboard.component import VehicleContext


def following_law(context: VehicleContext) -> Following:
    settings = context.settings
    return Following.of(settings.longitudinal, settings.body, context.timeout + context.period)
