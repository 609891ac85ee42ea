"""Draws the methods' diagrams beside this file: python docs/images/draw.py. They are sketches, and not to scale."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

INK, GREY, ROAD = "#222", "#808890", "#eef0f2"
BLUE, ORANGE, RED, GREEN = "#1764c0", "#c96a00", "#cc2f2f", "#1f8a45"
DASHED = ' stroke-dasharray="6 4"'
Point = tuple[float, float]


def text(x: float, y: float, words: str, colour: str = INK, anchor: str = "middle") -> str:
    """`v_l` gets a subscript."""
    words = re.sub(r"(?<=\b\w)_([a-zA-Z])", r'<tspan baseline-shift="sub" font-size="10">\1</tspan>', words)
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{colour}" text-anchor="{anchor}">{words}</text>'


def path(steps: str, colour: str = INK, width: float = 1.2, more: str = "") -> str:
    return f'<path d="{steps}" fill="none" stroke="{colour}" stroke-width="{width}"{more}/>'


def through(points: Iterable[Point]) -> str:
    return "M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in points)


def area(steps: str, colour: str, opacity: float = 0.16) -> str:
    return f'<path d="{steps}Z" fill="{colour}" fill-opacity="{opacity}"/>'


def box(x: float, y: float, width: float, height: float, colour: str = ROAD, opacity: float = 1) -> str:
    return area(f"M{x},{y}h{width}v{height}h{-width}", colour, opacity)


def dot(x: float, y: float, colour: str = INK, radius: float = 4) -> str:
    return f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{radius}" fill="{colour}"/>'


def arrow(steps: str, colour: str = INK, more: str = "") -> str:
    return path(steps, colour, 1.2, ' marker-end="url(#tip)"' + more)


def span(steps: str) -> str:
    return arrow(steps, more=' marker-start="url(#tip)"')


def distance(start: float, end: float, y: float, words: str) -> str:
    return span(f"M{start},{y}H{end}") + text((start + end) / 2, y - 9, words)


def car(x: float, y: float, colour: str = GREY, length: float = 50, turn: float = 0) -> str:
    """Centred on x, y and seen from above, with its nose to the right until it is turned clockwise."""
    place = f"translate({x:.0f} {y:.0f}) rotate({turn:.0f}) scale({length / 50:g})"
    return f'<use href="#car" fill="{colour}" transform="{place}"/>'


def rt_cvc() -> list[str]:
    guides = ("M150,50V262", "M330,50V88", "M350,50V140", "M600,150V262", "M620,120V170", "M290,200V222")
    return [
        box(70, 22, 660, 44),
        box(70, 140, 660, 44),
        text(12, 49, "now", anchor="start"),
        text(12, 167, "at rest", anchor="start"),
        *(path(each, GREY, 1, DASHED) for each in guides),
        car(115, 44, BLUE, 70),
        car(385, 44, GREY, 70),
        car(565, 162, BLUE, 70),
        car(655, 162, GREY, 70),
        text(158, 42, "follower at v", BLUE, "start"),
        text(430, 49, "leader at v_l", anchor="start"),
        box(330, 30, 20, 28, ORANGE, 0.5),
        box(600, 148, 20, 28, ORANGE, 0.5),
        text(340, 16, "gap at standstill", ORANGE),
        distance(150, 330, 88, "free room s"),
        distance(350, 620, 122, "the leader brakes: v_l² / (2 b_l)"),
        distance(150, 290, 216, "holds a for τ"),
        distance(290, 600, 216, "then brakes at b"),
        distance(150, 600, 256, "R = s + v_l² / (2 b_l)"),
    ]


def frenet() -> list[str]:
    axle, target, error = (150, 190), (560, 130), math.radians(9)
    ahead = (target[0] - axle[0]) * math.cos(error) + (target[1] - axle[1]) * math.sin(error)

    def along(way: float) -> Point:
        return axle[0] + way * math.cos(error), axle[1] + way * math.sin(error)

    return [
        path("M20,124Q85,130 150,130Q420,130 640,30", GREEN, 3),
        text(535, 42, "reference path", GREEN, "end"),
        path("M150,130H720", GREY, 1, DASHED),
        text(720, 120, "its tangent", anchor="end"),
        f'<g opacity=".35">{car(*along(32), BLUE, 110, 9)}</g>',
        path("M150,190H370", GREY, 1, DASHED),
        arrow(through([axle, along(490)]), BLUE),
        text(645, 272, "heading", BLUE, "start"),
        path("M340,190A190,190 0 0 1 338,220"),
        text(354, 211, "ψ"),
        span("M150,133V186"),
        text(138, 154, "e"),
        path(through([axle, target]), ORANGE, 2),
        text(400, 170, "L", ORANGE),
        span(through([(559, 136), along(ahead)])),
        text(562, 198, "y"),
        dot(*target, ORANGE, 5),
        text(560, 118, "target", ORANGE),
        dot(*axle),
        text(140, 238, "rear axle"),
        text(20, 274, "Left is positive: here e and ψ are negative, and y is positive.", anchor="start"),
    ]


def glosa() -> list[str]:
    return [
        box(330, 30, 220, 240, ORANGE, 0.1),
        text(440, 260, "the switch may come here", ORANGE),
        arrow("M80,270H725"),
        text(725, 290, "time", anchor="end"),
        arrow("M80,270V14"),
        text(72, 22, "place", INK, "end"),
        path("M80,110H330", RED, 5),
        path("M330,110H550", RED, 5, DASHED),
        path("M550,110H720", GREEN, 5),
        text(72, 115, "stop line", anchor="end"),
        path("M80,40H720", GREY, 1, DASHED),
        text(72, 45, "exit", anchor="end"),
        text(130, 100, "red", RED),
        text(690, 132, "green", GREEN),
        path("M80,270L190,160Q232,118 280,118H550Q640,118 718,40", GREY, 2),
        text(196, 148, "no advice:", GREY, "end"),
        text(176, 165, "it stops", GREY, "end"),
        path("M80,270Q180,170 550,124", BLUE, 3),
        text(250, 222, "the plan while it stays red", BLUE, "start"),
        *(
            path(each, BLUE, 1.6, DASHED)
            for each in ("M345,160Q410,145 500,40", "M441,140Q490,131 570,40", "M550,124Q590,119 660,40")
        ),
        dot(345, 160, BLUE),
        dot(441, 140, BLUE),
        dot(550, 124, BLUE),
        text(570, 22, "an escape for each time of the switch", BLUE),
    ]


def lane_planner() -> list[str]:
    def d(x: float) -> float:
        done = min(max((x - 130) / 200, 0), 1)
        return 190 - 60 * done**2 * (3 - 2 * done)

    plan = [(x, d(x)) for x in range(85, 711, 20)]
    return [
        box(10, 40, 720, 180),
        path("M10,40H730M10,220H730"),
        path("M10,100H730M10,160H730", GREY, 1, DASHED),
        f'<rect x="310" y="163" width="300" height="54" rx="16" fill="{RED}" fill-opacity=".16"/>',
        car(490, 190),
        text(460, 242, "the cost around a slow leader: its size and a time gap", RED),
        path(through(plan), BLUE, 2),
        *(dot(*each, BLUE, 2.5) for each in plan),
        car(60, 190, BLUE),
        text(540, 119, "the plan: 32 steps of 0.25 s", BLUE),
        car(130, 70, GREEN),
        arrow("M160,70H690", GREEN, DASHED),
        text(420, 61, "a connected vehicle's broadcast path", GREEN),
        arrow("M24,270H74"),
        text(84, 275, "s"),
        arrow("M24,270V232"),
        text(38, 242, "d"),
    ]


def lane_free() -> list[str]:
    others = ((60, 168), (150, 205), (170, 122), (290, 120), (420, 122), (520, 132), (520, 196), (660, 125), (690, 200))
    return [
        box(10, 40, 720, 190),
        box(10, 40, 720, 54, RED, 0.12),
        path("M10,40H730M10,230H730"),
        path("M10,94H730", RED, 1.2, DASHED),
        car(70, 67, RED, 62),
        text(20, 30, "emergency vehicle", RED, "start"),
        arrow("M110,67H190", RED),
        text(200, 72, "the corridor that its siren asks for", RED, "start"),
        f'<ellipse cx="305" cy="186" rx="115" ry="32" fill="{BLUE}" fill-opacity=".16"/>',
        car(320, 186),
        *(car(*each) for each in others),
        car(530, 76, BLUE, turn=6),
        arrow("M558,80C590,84 590,122 628,124", BLUE),
        text(540, 30, "it leaves the corridor where it finds a gap", BLUE),
        path("M290,218V240", BLUE),
        text(250, 255, "an obstacle's ellipsoid reaches behind and ahead", BLUE),
        box(495, 143, 50, 19, ORANGE, 0.45),
        box(495, 166, 50, 19, ORANGE, 0.45),
        path("M545,176L580,240", ORANGE),
        text(600, 255, "side room: half for each", ORANGE),
    ]


def junction() -> list[str]:
    return [
        box(10, 110, 720, 100),
        box(370, 10, 100, 300),
        box(60, 160, 300, 50, BLUE, 0.14),
        box(480, 160, 220, 50, GREEN, 0.16),
        box(360, 160, 120, 50, RED, 0.12),
        box(425, 160, 55, 50, RED, 0.35),
        path("M10,160H360M480,160H730M420,10V100M420,220V310", GREY, 1, DASHED),
        arrow("M15,185H725", BLUE),
        arrow("M445,305V14", ORANGE),
        text(456, 30, "movement j", ORANGE, "start"),
        text(20, 150, "movement i", BLUE, "start"),
        arrow("M395,14V305", GREY),
        path("M360,160V210", RED, 4),
        path("M420,220H470", RED, 4),
        car(250, 185, BLUE),
        car(445, 268, ORANGE, turn=-90),
        path("M360,160V92M480,160V92", GREY),
        text(355, 96, "stop line: position 0", anchor="end"),
        text(486, 96, "exit", anchor="start"),
        distance(60, 360, 240, "storage zone"),
        distance(480, 700, 240, "exit zone"),
        path("M465,170L520,136", RED),
        text(525, 136, "local conflict zone of i and j", RED, "start"),
        text(210, 262, "it asks for the right of way"),
        text(590, 262, "it reports its exit"),
    ]


def wave_ring() -> list[str]:
    def on_ring(degrees: float, colour: str) -> str:
        angle = math.radians(degrees)
        return car(370 + 125 * math.cos(angle), 165 - 125 * math.sin(angle), colour, 22, -90 - degrees)

    return [
        f'<circle cx="370" cy="165" r="125" fill="none" stroke="{ROAD}" stroke-width="28"/>',
        *(on_ring(each, RED) for each in (130, 142, 154, 166)),
        *(on_ring(each, GREY) for each in (184, 210, 240, 298, 324, 350, 16, 42)),
        on_ring(68, BLUE),
        on_ring(272, BLUE),
        text(440, 30, "damper, at the steady speed v_r", BLUE, "start"),
        text(395, 18, "its gap takes up the wave", anchor="end"),
        span("M403,45A125,125 0 0 0 302,60"),
        text(238, 92, "a stop-and-go wave", RED, "end"),
        text(228, 110, "travels against the traffic", RED, "end"),
        path("M482,64A151,151 0 0 1 441,298"),
        text(532, 160, "the fleet: the humans", anchor="start"),
        text(532, 178, "behind the damper", anchor="start"),
        text(468, 305, "its last car, at v_H", anchor="start"),
        text(365, 320, "the next damper", BLUE),
        arrow("M376,274L412,64", BLUE, DASHED),
        text(388, 160, "WaveReport", BLUE, "end"),
        text(384, 178, "with v_H", BLUE, "end"),
        arrow("M236,245A156,156 0 0 0 280,293"),
        text(244, 284, "traffic", anchor="end"),
    ]


def scanner() -> list[str]:
    # The lane turns left round a wall, whose corner at (400, 175) hides the rest of it.
    lane, rays = "M10,215H380Q530,215 570,20", range(-30, 21, 5)

    def ray(degrees: float) -> str:
        slope = math.tan(math.radians(degrees))
        length = (
            40 / -math.sin(math.radians(degrees))
            if slope < -40 / 300
            else 520
            if degrees < 0
            else 400
            if degrees < 6
            else 65 / slope
        )
        return through(
            [(100, 215), (100 + length * math.cos(math.atan(slope)), 215 + length * math.sin(math.atan(slope)))]
        )

    return [
        path(lane, ROAD, 60),
        path("M100,215H380Q452,215 499,163", GREEN, 26, ' opacity=".3"'),
        area("M400,175L615,146Q608,80 580,20H400", INK, 0.12),
        box(130, 110, 270, 65, GREY),
        text(265, 148, "wall", "#fff"),
        *(path(ray(each), ORANGE, 0.7) for each in rays),
        path("M100,215L615,146", ORANGE, 1.2),
        path(lane, GREY, 1, DASHED),
        car(70, 215, BLUE, 60),
        dot(100, 215, ORANGE),
        text(70, 260, "scanner", ORANGE),
        path("M486,151L512,175", RED, 5),
        path("M512,175L560,228", RED),
        text(565, 240, "the end of the view is", RED, "start"),
        text(565, 258, "a standing obstacle", RED, "start"),
        text(460, 80, "hidden"),
        text(
            370,
            302,
            "Green: the way that is seen to be free. The speed always allows a stop within it.",
        ),
    ]


def right_of_way() -> list[str]:
    return [
        box(0, 70, 740, 80),
        box(470, 150, 80, 150),
        box(470, 0, 80, 70),
        path("M0,110H470M550,110H740M510,150V300M510,0V70", "#fff", 2, DASHED),
        box(0, 112, 505, 36, GREEN, 0.14),
        box(505, 110, 50, 40, RED, 0.3),
        path("M512,165H550", INK, 3, DASHED),
        arrow("M530,168V25", BLUE),
        car(530, 198, BLUE, turn=-90),
        car(300, 130, ORANGE),
        car(60, 130, "#b8bec4"),
        path("M95,40Q82,130 95,220", GREY, 1.2, DASHED),
        distance(325, 505, 180, "must outlast our crossing"),
        text(415, 200, "by gap_margin"),
        text(562, 170, "the line, where it waits", anchor="start"),
        path("M556,112L590,52", RED),
        text(595, 46, "the conflict", RED, "start"),
        text(290, 56, "tracks are matched to the lane with right of way", GREEN),
        text(12, 240, "where the sensors' range ends,", anchor="start"),
        text(12, 258, "a car is taken to come at the limit", anchor="start"),
    ]


HEIGHTS = {rt_cvc: 275, frenet: 290, glosa: 300, lane_planner: 285, lane_free: 270, junction: 320, wave_ring: 330}
HEIGHTS |= {scanner: 315, right_of_way: 300}
SHAPES = """<defs>
<marker id="tip" viewBox="0 0 10 8" refX="10" refY="4" markerWidth="8" markerHeight="7" orient="auto-start-reverse">
<path d="M0,0L10,4 0,8Z" fill="context-stroke"/></marker>
<g id="car"><rect x="-25" y="-10" width="50" height="20" rx="4"/>
<path d="M6,-7l7,1v12l-7,1Z" fill="#fff" opacity=".8"/></g></defs>"""

if __name__ == "__main__":
    for draw, height in HEIGHTS.items():
        head = f'<svg xmlns="http://www.w3.org/2000/svg" width="740" height="{height}" viewBox="0 0 740 {height}"'
        parts = [f'{head} font-family="sans-serif" font-size="13">', SHAPES, box(0, 0, 740, height, "#fff"), *draw()]
        Path(__file__).with_name(f"{draw.__name__}.svg").write_text("\n".join([*parts, "</svg>\n"]), encoding="utf-8")
