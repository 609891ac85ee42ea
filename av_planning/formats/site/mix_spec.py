"""Keys for the make-up of generated traffic."""

from pydantic import Field

from av_planning.core.parameters import Parameters, parameter


class VehicleClass(Parameters):
    length: float = parameter(..., "m", "Bumper to bumper. Wheelbase and overhang are scaled with it.", gt=0, le=30)
    width: float = parameter(..., "m", "Side to side.", gt=0, le=5)


class MixSpec(Parameters):
    classes: list[VehicleClass] = Field([], description="Sizes, each as likely as the others.", max_length=100)
    evenly_automated: bool = parameter(False, "", "Space the automated vehicles of `count` evenly, not at random.")
