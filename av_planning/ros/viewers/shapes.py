"""The few kinds of marker that a scene is made of."""

from collections.abc import Iterable, Sequence

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from av_planning.ros.transport.conversion import to_quaternion, to_time

Paint = tuple[float, float, float]
Place = tuple[float, float, float]  # x, y and yaw
SPACE = 0.3  # of a text's height; RViz takes that width from scale.x


def to_pose(x: float, y: float, yaw: float, z: float = 0.0) -> Pose:
    return Pose(position=Point(x=float(x), y=float(y), z=float(z)), orientation=to_quaternion(yaw))


class Shapes:
    """Markers that replace all earlier ones on their topic. With a `lifetime`, in s, they also end with the sender."""

    def __init__(self, stamp: float, frame: str, lifetime: int = 0) -> None:
        self._header, self._lifetime = Header(stamp=to_time(stamp), frame_id=frame), Duration(sec=lifetime)
        # With a namespace, both viewers would delete only the markers in that.
        self._markers = [Marker(header=self._header, action=Marker.DELETEALL)]

    def message(self) -> MarkerArray:
        return MarkerArray(markers=self._markers)

    def box(self, layer: str, place: Place, size: tuple[float, float, float], paint: Paint, alpha: float = 1.0) -> None:
        """It stands on the ground."""
        self._add(layer, Marker.CUBE, to_pose(*place, size[2] / 2), size, paint, alpha)

    def text(self, layer: str, at: complex, z: float, words: str, height: float, paint: Paint) -> None:
        shown = words.encode("ascii", "replace").decode()  # RViz's font has little else
        pose = to_pose(at.real, at.imag, 0.0, z)
        self._add(layer, Marker.TEXT_VIEW_FACING, pose, (SPACE * height, height, height), paint, text=shown)

    def lines(self, layer: str, ends: Iterable[tuple[complex, complex]], z: float, width: float, paint: Paint) -> None:
        self._points(layer, Marker.LINE_LIST, [end for pair in ends for end in pair], z, width, paint)

    def triangles(self, layer: str, corners: Sequence[complex], z: float, paint: Paint) -> None:
        self._points(layer, Marker.TRIANGLE_LIST, corners, z, 1.0, paint)

    def _points(self, layer: str, kind: int, points: Sequence[complex], z: float, size: float, paint: Paint) -> None:
        """Relative to the first, as RViz has too few digits for UTM coordinates."""
        if points:
            origin = points[0]
            near = [Point(x=float((each - origin).real), y=float((each - origin).imag)) for each in points]
            self._add(layer, kind, to_pose(origin.real, origin.imag, 0.0, z), (size, size, size), paint, points=near)

    def _add(
        self, layer: str, kind: int, pose: Pose, size: Sequence[float], paint: Paint, alpha: float = 1.0, **rest: object
    ) -> None:
        x, y, z = map(float, size)
        look = {"scale": Vector3(x=x, y=y, z=z), "color": ColorRGBA(r=paint[0], g=paint[1], b=paint[2], a=alpha)}
        names = {"header": self._header, "ns": layer, "id": len(self._markers), "lifetime": self._lifetime}
        self._markers.append(Marker(type=kind, pose=pose, **names, **look, **rest))
