"""The same approach by SUMO's GLOSA device, in this process.

The recorded phases run as a fixed programme, so the device knows every true switch time. Its car follows IDM with
the parameters of our IDM driver, and keeps the speed limit like the others.
"""

import tempfile
from bisect import bisect_right
from pathlib import Path

from av_planning.core.arrays import floats
from av_planning.messages.signals import Colour
from av_planning.simulation.world.sumo_support import import_sumo, netconvert
from benchmarks.glosa.drivers import EXIT, LINE, SPEED, STEP

STATES = {Colour.RED: "r", Colour.AMBER: "y", Colour.GREEN: "G"}
RUN_UP = 10.0  # m of road before the start


class SumoRoad:
    def __init__(self, site):
        self._site, self._sumo, self._trips = site, import_sumo(), 0
        idm, body = site.idm, site.context.settings.body
        files = {
            "nod": f'<nodes><node id="a" x="{-RUN_UP}" y="0"/><node id="s" x="{LINE}" y="0" type="traffic_light"/>'
            f'<node id="b" x="{2 * EXIT}" y="0"/></nodes>',
            "edg": f'<edges><edge id="in" from="a" to="s" speed="{SPEED}" length="{RUN_UP + LINE}"/>'
            f'<edge id="out" from="s" to="b" speed="{SPEED}"/></edges>',
            "rou": f'<routes><route id="r" edges="in out"/><vType id="car" carFollowModel="IDM" accel="{idm.accel}"'
            f' decel="{idm.decel}" tau="{idm.time_gap}" minGap="{idm.standstill_gap}" delta="{idm.exponent}"'
            f' emergencyDecel="{body.max_decel}" speedFactor="1" speedDev="0"/></routes>',
        }
        with tempfile.TemporaryDirectory() as folder:
            nodes, edges, routes, net = (Path(folder, f"road.{kind}.xml") for kind in (*files, "net"))
            for path, text in zip((nodes, edges, routes), files.values(), strict=True):
                path.write_text(text)
            netconvert("-n", nodes, "-e", edges, "--no-internal-links", "-o", net)
            options = {
                "--net-file": net,
                "--additional-files": routes,
                "--xml-validation": "never",
                "--step-length": STEP,
                "--step-method.ballistic": True,
                "--no-step-log": True,
                "--no-warnings": True,
                "--device.glosa.probability": 1,
                "--device.glosa.range": LINE,
                "--device.glosa.max-speedfactor": 1,
            }
            self._sumo.start(["sumo", *(str(word) for option in options.items() for word in option)])

    def close(self):
        self._sumo.close()

    def drive(self, start):
        """The speed at each step."""
        sumo, lights, site = self._sumo, self._sumo.trafficlight, self._site
        name = str(self._trips)
        self._trips += 1
        first = bisect_right(site.starts, start) - 1
        # A step is longer by one, because the vehicle enters during the first.
        phases = [
            lights.Phase(each.end - (start - STEP if each.start <= start else each.start), STATES[each.colour])
            for each in site.intervals[first : first + 12]
        ]
        lights.setProgramLogic("s", lights.Logic(name, 0, 0, phases))
        lights.setProgram("s", name)
        lights.setPhase("s", 0)
        lights.setParameter("s", "device.glosa.range", str(LINE))
        sumo.vehicle.add(name, "r", "car", departPos=str(RUN_UP), departSpeed=str(SPEED))
        sumo.simulationStep()
        speeds = [sumo.vehicle.getSpeed(name)]
        while sumo.vehicle.getDistance(name) < EXIT + 1:
            sumo.simulationStep()
            speeds.append(sumo.vehicle.getSpeed(name))
        sumo.vehicle.remove(name)
        return floats(speeds)
