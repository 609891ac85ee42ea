"""Vectors of the five states as tuples, which the compiler keeps in registers."""

from av_planning.core.arrays import Array
from av_planning.core.kernels import inline_kernel

Vector = tuple[float, float, float, float, float]
Matrix = tuple[Vector, Vector, Vector, Vector, Vector]
ZERO: Vector = (0.0, 0.0, 0.0, 0.0, 0.0)


@inline_kernel
def load(row: Array) -> Vector:
    return row[0], row[1], row[2], row[3], row[4]


@inline_kernel
def store(row: Array, x: Vector) -> None:
    row[0], row[1], row[2], row[3], row[4] = x


@inline_kernel
def dot(x: Vector, y: Vector) -> float:
    return (x[0] * y[0] + x[1] * y[1]) + (x[2] * y[2] + x[3] * y[3] + x[4] * y[4])


@inline_kernel
def scaled(a: float, x: Vector) -> Vector:
    return a * x[0], a * x[1], a * x[2], a * x[3], a * x[4]


@inline_kernel
def plus(x: Vector, a: float, y: Vector) -> Vector:
    """x + a·y"""
    return x[0] + a * y[0], x[1] + a * y[1], x[2] + a * y[2], x[3] + a * y[3], x[4] + a * y[4]


@inline_kernel
def plus_outer(m: Matrix, x: Vector, y: Vector) -> Matrix:
    """m + x·yᵀ"""
    return plus(m[0], x[0], y), plus(m[1], x[1], y), plus(m[2], x[2], y), plus(m[3], x[3], y), plus(m[4], x[4], y)


@inline_kernel
def symmetric(m: Matrix) -> Matrix:
    """From the lower triangle. The compiler then drops all the work that went into the upper one."""
    a, b, c, d, e = m
    return (
        (a[0], b[0], c[0], d[0], e[0]),
        (b[0], b[1], c[1], d[1], e[1]),
        (c[0], c[1], c[2], d[2], e[2]),
        (d[0], d[1], d[2], d[3], e[3]),
        e,
    )
