"""From latitude and longitude to a map's plane.

Maps use transverse Mercator with few exceptions. It takes a few lines, where PROJ is 30 MB for a vehicle to carry.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.formats.maps.elements import to_number
from av_planning.map.geodesy import EQUATOR_RADIUS, FLATTENING

UTM_SCALE, UTM_EASTING, UTM_SOUTHERN_NORTHING = 0.9996, 500_000.0, 10_000_000.0
LIKE_WGS84 = ("WGS84", "GRS80", "NAD83", "ETRS89")
N = FLATTENING / (2 - FLATTENING)
RECTIFYING_RADIUS = EQUATOR_RADIUS / (1 + N) * (1 + N**2 / 4 + N**4 / 64)
KRUGER_SERIES = (
    N / 2 - 2 * N**2 / 3 + 5 * N**3 / 16 + 41 * N**4 / 180,
    13 * N**2 / 48 - 3 * N**3 / 5 + 557 * N**4 / 1440,
    61 * N**3 / 240 - 103 * N**4 / 140,
    49561 * N**4 / 161280,
)


@dataclass(frozen=True)
class TransverseMercator:
    """On WGS 84, by Krüger's series. Places on the plane are complex numbers, x + iy."""

    meridian: float  # degrees
    scale: complex = 1.0  # with a phase, it also turns the map
    shift: complex = 0.0  # m

    def __call__(self, latitude: float, longitude: float) -> tuple[float, float]:
        x, y = self.points(floats([[latitude, longitude]]))[0].tolist()
        return x, y

    def points(self, degrees: Array) -> Array:
        """Rows of x and y, from rows of latitude and longitude."""
        latitude, longitude = np.radians(degrees[:, 0]), np.radians(degrees[:, 1] - self.meridian)
        eccentricity = math.sqrt(FLATTENING * (2 - FLATTENING))
        conformal = np.sinh(np.arcsinh(np.tan(latitude)) - eccentricity * np.arctanh(eccentricity * np.sin(latitude)))
        sphere = np.arctan2(conformal, np.cos(longitude)) + 1j * np.arcsinh(
            np.sin(longitude) / np.hypot(conformal, np.cos(longitude))
        )
        with np.errstate(all="ignore"):  # a quarter of the way round the earth, there is no such place
            north_east = sphere + sum(
                term * np.sin(2 * order * sphere) for order, term in enumerate(KRUGER_SERIES, start=1)
            )
            places = self.scale * RECTIFYING_RADIUS * 1j * north_east.conj() + self.shift
        return np.column_stack([places.real, places.imag])

    def moved(self, shift: complex, scale: complex = 1.0) -> "TransverseMercator":
        """Gives `scale * place + shift`."""
        return replace(self, scale=self.scale * scale, shift=self.shift * scale + shift)

    def centred_on(self, latitude: float, longitude: float) -> "TransverseMercator":
        return self.moved(-complex(*self(latitude, longitude)))


def utm(zone: int, south: bool) -> TransverseMercator:
    return TransverseMercator(6.0 * zone - 183, UTM_SCALE, complex(UTM_EASTING, UTM_SOUTHERN_NORTHING * south))


def utm_at(latitude: float, longitude: float) -> TransverseMercator:
    zone = int((longitude + 180) % 360 // 6) + 1
    if 56 <= latitude < 64 and 3 <= longitude < 6:  # Norway
        zone = 32
    elif latitude >= 72 and 0 <= longitude < 42:  # Svalbard
        zone = 31 + 2 * int((longitude + 3) // 12)
    return utm(zone, latitude < 0)


def from_proj(text: str, ignored: Counter[str]) -> TransverseMercator | None:
    """From a PROJ string or the EPSG code of a UTM zone. Any other projection, ellipsoid or unit is `ignored`."""
    projection = _parsed(text)
    ignored["a projection other than transverse Mercator on WGS 84"] += projection is None
    return projection


def _parsed(text: str) -> TransverseMercator | None:
    given = dict(word.lstrip("+").partition("=")[::2] for word in text.split())
    code = given.get("init", text.strip()).lower().removeprefix("epsg:")
    if len(code) == 5 and code[:3] in ("326", "327", "258") and code.isdecimal():
        given = {"proj": "utm", "zone": code[3:]} | ({"south": ""} if code[:3] == "327" else {})
    if any(given.get(key, "WGS84") not in LIKE_WGS84 for key in ("ellps", "datum")):
        return None
    if given.get("units", "m") != "m" or given.keys() & {"a", "R", "to_meter", "axis"}:
        return None

    def value(key: str, default: str = "0") -> float:
        return to_number(given.get(key, default), f"'{key}' of the projection")

    kind = given.get("proj", "tmerc" if "lat_0" in given else "")  # CARLA gives the origin alone
    if kind == "utm" and 1 <= value("zone") <= 60:
        return utm(int(value("zone")), "south" in given)
    if kind in ("tmerc", "etmerc") and abs(value("lat_0")) <= 90:
        plain = TransverseMercator(value("lon_0"), value("k", given.get("k_0", "1")))
        return plain.centred_on(value("lat_0"), value("lon_0")).moved(complex(value("x_0"), value("y_0")))
    return None
