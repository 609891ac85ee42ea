"""A planner's paths on base.route_topic, placed and fitted as the estimator does it."""

import numpy as np

from av_planning.components.estimation.path_input import PathInput
from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.map_routes import as_centreline
from av_planning.components.runtime.rerouting import route_along
from av_planning.messages.route_line import RoutePath
from av_planning.messages.topics import PATH
from av_planning.perception.pose_history import PoseHistory
from av_planning.stations.checks.capture import Capture
from av_planning.stations.checks.findings import Section, counted
from av_planning.stations.checks.odometry import final_frame
from av_planning.stations.checks.pose import last_state
from av_planning.stations.checks.publishers import check_publishers


def check_path(capture: Capture, context: VehicleContext) -> Section:
    section, base = Section("path"), context.settings.base
    if not check_publishers(section, capture, base, PATH):
        return section
    heard, (frame, _), poses = capture.heard(PATH), final_frame(capture, base), PoseHistory(context.timeout)
    path = heard[-1][1]
    section.facts += [counted(len(heard), "path"), f"{len(path.x)} points", f"in {path.frame_id or base.map_frame}"]
    if (state := last_state(capture, frame)) is not None:
        poses.add(state)
    elif path.frame_id == base.base_frame:
        return section  # the odometry's section says why there is no pose
    fitter = PathInput(frame, poses)
    fitter.offer(path)
    fitted = fitter.fit(context, capture.now)
    if fitter.pending:
        section.problem(f"{fitter.refusal}; publish that transform, or set base.map_frame: {path.frame_id}")
        return section
    if fitter.refusal:
        section.problem(f"{fitter.refusal}; have the planner plan for this body, forwards only")
        return section
    line = as_centreline(fitted[0][1])
    route = route_along(line, context.route, context.settings.body)
    section.facts.append(f"{line.length:.1f} m")
    if reason := route.cut_short:
        section.problem(
            f"the vehicle stops after {route.road.line.length:.1f} m: {reason};"
            " plan along one of the junction's movements"
        )
    if len(heard) > 1 and heard[-1][0] > heard[0][0]:
        period = (heard[-1][0] - heard[0][0]) / (len(heard) - 1)
        section.handled(f"a new one comes every {period:.2g} s, and the vehicle changes over without stopping")
    if cell := _grid_cell(path):
        section.handled(f"its points lie on a grid of {cell:.3g} m, and a smooth line is fitted to them")
    if not all(each.latched for each in capture.publishers_of(PATH)):
        section.handled("it is published volatile, so the stack gets those that are sent once it runs")
    return section


def _grid_cell(path: RoutePath) -> float:
    """0 unless every step is a whole number of cells, and the steps differ."""
    steps = np.abs(np.diff([path.x, path.y]))
    cell = float(steps[steps > 1e-4 * steps.max()].min())
    cells = np.round(steps / cell)
    is_snapped = np.allclose(steps / cell, cells, atol=0.01) and np.median(cells.max(axis=0)) <= 2
    return cell if is_snapped and np.unique(cells, axis=1).shape[1] > 1 else 0.0
