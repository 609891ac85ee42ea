"""The functions of s in which OpenDRIVE describes a road: its reference line, and cubics for widths and heights."""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import NDArray

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError, located
from av_planning.formats.maps.elements import number

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)
MAX_TURN = 200.0  # rad of one geometry
MAX_GAP = 1.0  # m between one geometry and the next
TABLE = 257  # places at which a cubic's length is known
SHORTEST = 1e-6  # m; shorter geometries are left over from an editor's rounding

Places = NDArray[Any]  # x + iy
Curve = Callable[[Array], tuple[Places, Array]]  # from distances along it to places and headings, both local


class Cubics:
    """A cubic for each stretch of s, and zero before the first."""

    def __init__(self, records: Sequence[Element], key: str = "s", origin: float = 0.0) -> None:
        rows = floats([[number(each, name, 0.0) for name in (key, *"abcd")] for each in records]).reshape(-1, 5)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self.starts, self._terms = rows[:, 0] + origin, np.vstack([np.zeros(4), rows[:, 1:]])
        self._origins = np.concatenate([[0.0], self.starts])

    def __call__(self, s: Array, inside: Array) -> Array:
        """`inside` is s moved a little into the stretch of interest, and chooses the cubic."""
        piece = np.searchsorted(self.starts, inside, side="right")
        (a, b, c, d), ds = self._terms[piece].T, s - self._origins[piece]
        return a + ds * (b + ds * (c + ds * d))


class ReferenceLine:
    def __init__(self, road: Element) -> None:
        self._pieces: list[tuple[float, complex, float, Curve]] = []
        self.end, reached = 0.0, None
        for geometry in sorted(road.findall("planView/geometry"), key=lambda each: number(each, "s")):
            s, x, y, heading, length = (number(geometry, key) for key in ("s", "x", "y", "hdg", "length"))
            with located(f"geometry at s={s:g}"):
                if length < 0:
                    raise InputError(f"its length is {length:g}, and must not be negative")
                if (gap := max(abs(s - self.end), 0.0 if reached is None else abs(complex(x, y) - reached))) > MAX_GAP:
                    raise InputError(f"it starts {gap:.3g} m from where the road has got to")
                if length > SHORTEST or not self._pieces:
                    curve = _curve(geometry, max(length, SHORTEST))
                    self._pieces.append((s, complex(x, y), heading, curve))
                    self.end, reached = (
                        s + length,
                        complex(x, y) + curve(floats([length]))[0][0] * cmath.exp(1j * heading),
                    )
        if not self._pieces:
            raise InputError("it has no <geometry>")
        self.starts = floats([piece[0] for piece in self._pieces])

    def __call__(self, s: Array) -> tuple[Places, Places]:
        """Places, and unit vectors to the left, as complex numbers. s is sorted."""
        numbers = np.maximum(np.searchsorted(self.starts, s, side="right") - 1, 0)
        places, lefts = np.empty(len(s), complex), np.empty(len(s), complex)
        used, firsts = np.unique(numbers, return_index=True)
        for index, first, end in zip(used.tolist(), firsts.tolist(), [*firsts[1:].tolist(), len(s)], strict=True):
            start, origin, heading, curve = self._pieces[index]
            local, turn = curve(s[first:end] - start)
            places[first:end] = origin + local * cmath.exp(1j * heading)
            lefts[first:end] = 1j * np.exp(1j * (heading + turn))
        return places, lefts


def _curve(geometry: Element, length: float) -> Curve:
    for shape in geometry:
        if shape.tag == "line":
            return _arc(0.0, length)
        if shape.tag == "arc":
            return _arc(number(shape, "curvature"), length)
        if shape.tag == "spiral":
            return _spiral(number(shape, "curvStart"), number(shape, "curvEnd"), length)
        if shape.tag == "poly3":
            return _cubic(1j * floats([number(shape, key) for key in "abcd"]) + [0, 1, 0, 0], length, None)
        if shape.tag == "paramPoly3":
            terms = np.array([complex(number(shape, f"{key}U"), number(shape, f"{key}V")) for key in "abcd"])
            return _cubic(terms, length if shape.get("pRange") == "arcLength" else 1.0, length)
    raise InputError("it is none of line, arc, spiral, poly3 and paramPoly3")


def _checked_turn(curvature: float, length: float) -> float:
    if abs(curvature) * length > MAX_TURN:
        raise InputError(f"its curvature times its length is past the limit of {MAX_TURN:g} rad")
    return abs(curvature) * length


def _arc(curvature: float, length: float) -> Curve:
    _checked_turn(curvature, length)
    return lambda s: (s * np.sinc(curvature * s / (2 * np.pi)) * np.exp(0.5j * curvature * s), curvature * s)


def _spiral(first: float, last: float, length: float) -> Curve:
    """By quadrature from knots a radian apart. Unlike Fresnel's integrals, it holds as the spiral becomes an arc."""

    def heading(s: Array) -> Array:
        return s * (first + s * (last - first) / (2 * length))

    def chord(starts: Array, ends: Array) -> Array:
        half = (ends - starts) / 2
        return half * (np.exp(1j * heading((starts + half)[:, None] + half[:, None] * NODES)) @ WEIGHTS)

    knots = np.linspace(0.0, length, math.ceil(_checked_turn(max(abs(first), abs(last)), length)) + 2)
    places = np.concatenate([[0.0], np.cumsum(chord(knots[:-1], knots[1:]))])

    def curve(s: Array) -> tuple[Places, Array]:
        knot = np.maximum(np.searchsorted(knots, s) - 1, 0)
        return places[knot] + chord(knots[knot], s), heading(s)

    return curve


def _cubic(terms: Places, end: float, length: float | None) -> Curve:
    """Its parameter runs to `end`, and is not the distance along it. With a `length`, that is the whole of it."""
    slope, parameters = polyder(terms), np.linspace(0.0, end, TABLE)
    half = end / (TABLE - 1) / 2
    steps = half * np.abs(polyval(parameters[:-1, None] + half * (1 + NODES), slope)) @ WEIGHTS
    distances = np.concatenate([[0.0], np.cumsum(steps)])
    if not distances[-1] > 0 and end > SHORTEST:
        raise InputError("its polynomials give a single point")
    distances *= length / distances[-1] if length and distances[-1] else 1.0

    def curve(s: Array) -> tuple[Places, Array]:
        parameter = np.interp(s, distances, parameters)
        inner = np.clip(parameter, 1e-9 * end, (1 - 1e-9) * end)  # a cubic may stand still at its ends
        return polyval(parameter, terms), floats(np.angle(polyval(inner, slope)))

    return curve
