"""The file of what was learned about signals' phases."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError

from av_planning.core.arrays import floats
from av_planning.core.errors import InputError
from av_planning.core.files import write_atomically
from av_planning.core.parameters import Parameters
from av_planning.formats.text.nested_files import read_json
from av_planning.messages.signals import UNKNOWN_TIME, Colour
from av_planning.planning.glosa.history import COLOURS, MAX_NOTES, Phase, SignalHistory

MAX_SIGNALS = 1000

Seconds = Annotated[float, Field(ge=UNKNOWN_TIME, le=1e9)]
Note = Annotated[list[Seconds], Field(min_length=4, max_length=4)]
Checked = TypeVar("Checked", bound=Parameters)


class _SavedPhase(Parameters):
    length: Annotated[float, Field(ge=0, le=1e9)]
    pause: Seconds
    notes: Annotated[list[Note], Field(max_length=MAX_NOTES)]


class _Saved(Parameters):
    format: Literal[1]
    signals: Annotated[dict[str, dict[Literal["red", "amber", "green"], list[Any]]], Field(max_length=MAX_SIGNALS)]


def load_histories(path: Path) -> dict[str, SignalHistory]:
    saved = _checked(path, _Saved, read_json(path, "a file of learned timing"))
    histories = {name: SignalHistory() for name in saved.signals}
    for name, colours in saved.signals.items():
        for colour, entries in colours.items():
            for index, entry in enumerate(entries):  # one by one, or a bad file would make a million errors
                phase = _checked(path, _SavedPhase, entry, "signals", name, colour, index)
                notes = floats(phase.notes).reshape(-1, 4)
                histories[name].remember(Colour[colour.upper()], Phase(phase.length, phase.pause, notes))
    return histories


def _checked(path: Path, model: type[Checked], data: Any, *place: str | int) -> Checked:
    try:
        return model.model_validate(data)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        key = ".".join(map(str, (*place, *error["loc"])))
        raise InputError(f"{path}: not a file of learned timing: {key and f'{key}: '}{error['msg']}") from None


def save_histories(histories: dict[str, SignalHistory], path: Path) -> None:
    signals = {
        name: {
            colour.name.lower(): [phase._asdict() | {"notes": phase.notes.tolist()} for phase in history.phases[colour]]
            for colour in COLOURS
        }
        for name, history in histories.items()
    }
    write_atomically(path.resolve(), [json.dumps({"format": 1, "signals": signals})])
