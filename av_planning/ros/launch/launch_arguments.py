"""The arguments of a launch file, or the options of `av-planning drive`. Errors name them as the user typed them."""

import math
import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from av_planning.core.errors import InputError
from av_planning.formats.site.vehicle_loading import naming
from av_planning.formats.text.document import Override
from av_planning.formats.text.files import locate
from av_planning.ros.launch.graph import LAYOUTS
from av_planning.ros.launch.parameter_file import ParameterFile


class LaunchArguments(NamedTuple):
    values: dict[str, str]
    spelling: str  # what precedes a value, with {} for the argument's name
    outer_namespace: str = ""  # that an including launch file has pushed

    def label(self, name: str) -> str:
        return self.spelling.format(name)

    def error(self, name: str, cause: str) -> InputError:
        return InputError(f"{self.label(name)}{self.values[name][:200]}: {cause}")

    def flag(self, name: str) -> bool:
        if self.values[name].lower() not in ("true", "false"):
            raise self.error(name, "must be true or false")
        return self.values[name].lower() == "true"

    def number(self, name: str, least: float, most: float = math.inf) -> float:
        try:
            value = float(self.values[name])
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise self.error(name, f"must be a number from {least:g}{f' to {most:g}' * math.isfinite(most)}")
        return value

    def layout(self) -> str:
        if self.values["processes"] not in LAYOUTS:
            raise self.error("processes", f"must be {' or '.join(LAYOUTS)}")
        return self.values["processes"]

    def namespace(self) -> str:
        namespace = self.values["namespace"].strip("/")
        if len(namespace) > 200 or not re.fullmatch(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", namespace, re.ASCII):
            raise self.error("namespace", "ROS takes letters, digits and underscores, and no digit first")
        return namespace

    def override(self, name: str, key: str, value: Any) -> Override:
        """The change to the scenario that an argument stands for."""
        return Override.of(f"{key}={value}", f"{self.label(name)}{self.values[name]}")

    def overrides(self) -> list[Override]:
        """The words of `set`."""
        try:
            return [Override.of(word, self.label("set") + word) for word in shlex.split(self.values["set"])]
        except ValueError as error:
            raise self.error("set", str(error).lower()) from None

    def parameter_file(self, namespace: str) -> ParameterFile | None:
        if not self.values["params"]:
            return None
        whole = "/".join(filter(None, [self.outer_namespace.strip("/"), namespace]))
        with naming(self.label("params"), self.values["params"]):
            return ParameterFile(locate(self.values["params"], Path()), whole)
