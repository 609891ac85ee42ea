"""SDP's feedback law as a NumPy .npz file."""

import io
import math
import struct
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from av_planning.core.errors import InputError
from av_planning.core.files import opened, write_atomically
from av_planning.planning.glosa.lattice import NO_WAY, Lattice
from av_planning.planning.glosa.problem import Problem
from av_planning.planning.glosa.sdp import MAX_BYTES, FeedbackLaw

FORMAT = 1
TABLE = "policy.npy"
SMALL = 10_000  # bytes of everything else
ZIP_END = struct.Struct("<4s8xI6x")
BROKEN = (ValueError, TypeError, KeyError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error)


def save_law(law: FeedbackLaw, path: Path) -> None:
    data = io.BytesIO()
    np.savez_compressed(data, format=FORMAT, problem=law.lattice.problem, grid=law.lattice.grid, policy=law.policy)
    write_atomically(path, [data.getvalue()], TABLE)


def load_law(path: Path) -> FeedbackLaw:
    with opened(path) as file:
        try:
            _check_size(file)
            with np.load(file, allow_pickle=False) as arrays:
                if arrays["format"] != FORMAT:
                    raise ValueError(f"its format is {arrays['format']}, not {FORMAT}")
                lattice = Lattice(Problem(*map(float, arrays["problem"])), float(arrays["grid"]))
                return _checked(lattice, arrays["policy"])
        except BROKEN as error:
            raise InputError(f"{path}: not a law saved by 'plan glosa --save-law': {error}") from None


def _check_size(file: BinaryIO) -> None:
    """From the archive's directory, before anything is unpacked."""
    file.seek(max(file.seek(0, io.SEEK_END) - ZIP_END.size, 0))
    signature, directory_bytes = ZIP_END.unpack(file.read().ljust(ZIP_END.size))
    if signature != b"PK\x05\x06" or directory_bytes > SMALL:
        raise ValueError("it is no .npz file of four arrays")
    with zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            limit = MAX_BYTES if entry.filename == TABLE else SMALL
            if entry.file_size > limit:
                raise ValueError(f"{entry.filename} is larger than the limit of {limit / 1e6:g} MB")
    file.seek(0)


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
