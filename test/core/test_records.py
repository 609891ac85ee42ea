import pickle
from typing import Annotated, Literal

import numpy as np
import pytest

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.core.parameters import Parameters, parameter
from av_planning.core.records import copy_fields, dtype_of


class Tuning(Parameters):
    solver: Literal["a", "b"] = parameter("a", "", "")
    gain: float = parameter(0.5, "1/s", "")


class Outer:
    moving: bool
    count: int
    tuning: Tuning
    path: Annotated[Array, float, (3, 2)]


def test_a_declaration_gives_the_dtype_written_out():
    fields = [("moving", "?"), ("count", "i8"), ("tuning", [("gain", "f8")]), ("path", "f8", (3, 2))]
    assert dtype_of(Outer) == np.dtype(fields, align=True)


def test_attributes_write_through_to_the_array_and_survive_pickling():
    records = np.zeros(2, dtype_of(Outer))
    records[1].count, records[1].path[2, 1] = 7, 4.0
    copy_fields(records[1].tuning, Tuning())
    assert (records["count"].tolist(), records["tuning"]["gain"].tolist()) == ([0, 7], [0.0, 0.5])
    assert pickle.loads(pickle.dumps(records))[1].path[2, 1] == 4.0


def test_a_misspelt_field_is_refused():
    with pytest.raises(ValueError, match="cuont"):
        np.zeros(1, dtype_of(Outer))[0].cuont = 1


@kernel
def double_the_gain(outer):
    outer.tuning.gain *= 2


def test_a_kernel_writes_to_a_record_that_is_nested_after_a_flag():
    class Flagged:
        moving: bool
        tuning: Tuning

    records = np.zeros(2, dtype_of(Flagged))
    records[1].tuning.gain = 1.5
    double_the_gain(records[1])
    assert records["tuning"]["gain"].tolist() == [0, 3]
