"""numpy records that are declared as annotated classes, so that mypy checks each field that a kernel uses.

The class is never instantiated: it gives the dtype, and is the type of one element of an array of that dtype.
"""

from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from operator import itemgetter
from typing import Annotated, Any, Literal, Protocol, TypeVar, get_args, get_origin

import numpy as np

Element = TypeVar("Element", covariant=True)
WORD = 8  # bytes
_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


class RecordArray(Protocol[Element]):
    """A numpy array of `dtype_of(Element)`."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Element]: ...
    def __getitem__(self, index: int, /) -> Element: ...


class _Record(np.void):  # type: ignore[misc]
    """Fields are attributes in Python, as they are in a kernel. `np.record` does the same, several times slower."""

    __setattr__ = np.void.__setitem__  # type: ignore[assignment]


@cache
def dtype_of(declaration: type) -> np.dtype[Any]:
    """A field is a float, int or bool, `Annotated[Array, np.float64, shape]`, or another such class.

    Parameters and named tuples can be nested too. A choice among strings is left out, as kernels take none.
    """
    fields: dict[str, np.dtype[Any]] = {}
    for name, kind in declaration.__annotations__.items():
        origin: object = get_origin(kind)
        if origin is Annotated:
            fields[name] = np.dtype(get_args(kind)[1:])
        elif origin is not Literal:
            fields[name] = np.dtype(_SCALARS.get(kind) or dtype_of(kind))
        setattr(_Record, name, property(itemgetter(name)))
    # numpy forgets the alignment of a nested record of our type, so every field gets whole words.
    *offsets, size = accumulate((-(-each.itemsize // WORD) * WORD for each in fields.values()), initial=0)
    layout: Any = {"names": [*fields], "formats": [*fields.values()], "offsets": offsets, "itemsize": size}
    return np.dtype((_Record, np.dtype(layout, align=True)), align=True)


def copy_fields(record: Any, source: object) -> None:
    """Sets each field of the record to the attribute of that name."""
    for name in record.dtype.names:
        record[name] = getattr(source, name)
