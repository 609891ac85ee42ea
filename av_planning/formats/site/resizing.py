"""A description for a vehicle of which only the outline is known."""

from av_planning.components.runtime.settings import VehicleSettings


def resized(settings: VehicleSettings, length: float, width: float) -> VehicleSettings:
    """Its axles keep their places in proportion."""
    scale = length / settings.body.length
    sizes = {key: scale * getattr(settings.body, key) for key in ("length", "wheelbase", "rear_overhang")}
    return settings.model_copy(update={"body": settings.body.model_copy(update=sizes | {"width": width})})
