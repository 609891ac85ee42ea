"""SDP's feedback law as a NumPy .npz file."""

import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from av_planning.model.errors import InputError
from av_planning.planning.glosa.lattice import NO_WAY, Lattice
from av_planning.planning.glosa.problem import Problem
from av_planning.planning.glosa.sdp import MAX_BYTES, FeedbackLaw

FORMAT = 1


def save_law(law: FeedbackLaw, path: Path) -> None:
    try:
        with path.open("wb") as file:
            np.savez_compressed(
                file, format=FORMAT, problem=law.lattice.problem, grid=law.lattice.grid, policy=law.policy
            )
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def load_law(path: Path) -> FeedbackLaw:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError("it is too large")
        with np.load(path, allow_pickle=False) as arrays:
            if arrays["format"] != FORMAT:
                raise ValueError(f"its format is {arrays['format']}, not {FORMAT}")
            return _checked(Lattice(Problem(*map(float, arrays["problem"])), float(arrays["grid"])), arrays["policy"])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, TypeError, KeyError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a law saved by 'plan glosa --save-law': {error}") from None


def _checked(lattice: Lattice, policy: np.typing.NDArray[np.int16]) -> FeedbackLaw:
    problem = lattice.problem
    if not (math.isfinite(sum(problem[:-1])) and min(problem) >= 0 and min(problem.step, problem.max_speed) > 0):
        raise ValueError("its problem is out of range")
    window = lattice.checked().up_to(problem.distance)
    if policy.dtype != np.int16 or policy.shape[1:] != (window.rows, window.columns):
        raise ValueError("its table does not fit its problem")
    if policy.min(initial=0) < NO_WAY or policy.max(initial=0) >= window.rows:
        raise ValueError("its table names speeds that are not on its grid")
    return FeedbackLaw(lattice, window, policy)
