"""Vehicle descriptions, which may extend each other."""

from pathlib import Path

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.formats.site.schema import VehicleFile
from av_planning.formats.text.document import Document
from av_planning.formats.text.files import find_file
from av_planning.formats.text.yaml_text import MAX_DEPTH


def merge_settings(*layers: VehicleSettings) -> VehicleSettings:
    """Each layer's own values on top of those before."""
    merged: dict[str, dict[str, object]] = {}
    for layer in layers:
        for name, values in layer.model_dump(exclude_unset=True, exclude={"format", "extends"}).items():
            merged.setdefault(name, {}).update(values)
    return VehicleSettings.model_validate(merged)


def read_description(path: Path, extended_by: tuple[Path, ...] = ()) -> VehicleSettings:
    document = Document(path)
    own = document.check(VehicleFile)
    if own.extends is None:
        return own
    with document.blame(("extends",)):
        parent = find_file(own.extends, "vehicle", path.parent).resolve()
    if parent in extended_by or len(extended_by) >= MAX_DEPTH:
        raise document.error(("extends",), f"the descriptions extend each other in a circle, or over {MAX_DEPTH} deep")
    return merge_settings(read_description(parent, (*extended_by, parent)), own)
