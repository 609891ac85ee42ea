"""SUMO is an optional extra, imported only by what needs it."""

import subprocess
from pathlib import Path
from types import ModuleType

from av_planning.core.errors import ProcessError
from av_planning.core.extras import import_extra


def import_sumo(module: str = "libsumo") -> ModuleType:
    """One of libsumo, sumolib and sumo, or an InputError that says how to install them."""
    return import_extra(module, "sumo", "driving with SUMO")


def netconvert(*arguments: str | Path) -> None:
    """Run SUMO's network builder."""
    program = Path(import_sumo("sumo").SUMO_HOME) / "bin" / "netconvert"
    command = [str(part) for part in (program, "--xml-validation", "never", *arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode:
        raise ProcessError(f"netconvert failed: {finished.stderr.strip()}")
