"""The constants of a vehicle's safety bound, which its planners must know too."""

from av_planning.components.runtime.component import VehicleContext
from av_planning.control.longitudinal.rt_cacc import Following


def following_law(context: VehicleContext) -> Following:
    settings = context.settings
    return Following.of(settings.longitudinal, settings.body, context.timeout + context.period)
