"""The cue at which a vehicle enters, or an actor starts."""

from pydantic import model_validator

from av_planning.core.parameters import Parameters, parameter


class EntrySpec(Parameters):
    time: float = parameter(0.0, "s", "Not before this time.", ge=0, le=1e6)
    vehicle: str | None = parameter(None, "", "Nor before this other vehicle is `past` a place.")
    past: float | None = parameter(None, "m", "That place, along the other vehicle's road.", ge=-1e6, le=1e7)

    @model_validator(mode="after")
    def _whole_cue(self) -> "EntrySpec":
        if (self.vehicle is None) != (self.past is None):
            raise ValueError("'vehicle' and 'past' go together")
        return self
