"""Roads in closed form, and the points that a router, a drawing program or a receiver would give for them."""

import numpy as np
import shapely


def along_pieces(pieces, s, heading=0.0):
    """The places at s, as x + iy, and the curvatures there, on pieces of (length, curvature) laid end to end."""
    places, bends, start = np.zeros(len(s), complex), np.zeros(len(s)), 0.0
    for length, bend in pieces:
        run = np.clip(s - start, 0, length)
        places += run * np.sinc(bend * run / (2 * np.pi)) * np.exp(1j * (heading + bend * run / 2))
        bends[s >= start] = bend
        start, heading = start + length, heading + bend * length
    return places, bends


def sampled(pieces, spacing, heading=0.0):
    length = sum(length for length, _ in pieces)
    return rows(along_pieces(pieces, np.linspace(0, length, round(length / spacing) + 1), heading)[0])


def rows(places):
    return np.column_stack([places.real, places.imag])


def bends_and_straights(rng, shortest):
    """Three arcs of 8 to 200 m of radius, each at least `shortest` long, between straights."""
    pieces = [(rng.uniform(2, 4) * max(shortest, 20), 0.0)]
    for _ in range(3):
        radius = max(8 * 25 ** rng.random(), shortest / 2)
        pieces.append((max(radius * rng.uniform(0.5, 2), shortest), rng.choice([-1, 1]) / radius))
        pieces.append((rng.uniform(1, 4) * max(shortest, 20), 0.0))
    return pieces


def streets(rng, count):
    """The corners of a route: legs of 40 to 400 m, and turns of 3° to 120°."""
    turns = np.radians(3 * 40 ** rng.random(count)) * rng.choice([-1, 1], count)
    return np.append(0, np.cumsum(40 * 10 ** rng.random(count) * np.exp(1j * np.cumsum(turns))))


def with_nodes(rng, corners, most):
    """With up to so many more points on each leg, as a map has where side streets join."""
    index = [leg + np.append(0, np.sort(rng.random(rng.integers(most + 1)))) for leg in range(len(corners) - 1)]
    return np.interp(np.concatenate([*index, [len(corners) - 1]]), np.arange(len(corners)), corners)


def distances(points, polyline):
    """From each row of x and y to the line through other rows."""
    sides = shapely.STRtree(shapely.linestrings(np.stack([polyline[:-1], polyline[1:]], axis=1)))
    return sides.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]
