"""Faults by real signals to real processes. benchmarks/graph/node_faults.py tries every node."""

import numpy as np

from benchmarks.graph.node_faults import SLOW_BASE, STRAIGHT, judge, run_on_graph

FAULTS = [
    {"kind": "kill", "node": "state_estimator"},
    {"kind": "freeze", "node": "longitudinal_controller"},
    {"kind": "nan", "topic": "steering_request"},
    {"kind": "emergency_stop"},
]


def test_the_gate_brakes_within_0_3_s_the_vehicle_drives_on_and_a_stop_outlasts_a_clock_reset(tmp_path):
    stopping = [
        keys | {"station": "ego", "start": 1.001 + 6 * place, "duration": 3} for place, keys in enumerate(FAULTS)
    ]
    reset = {"kind": "clock_jump", "station": "ego", "seconds": -15, "start": 20.5, "duration": 1}
    trace, summary = run_on_graph(STRAIGHT | {"settings": SLOW_BASE}, [*stopping, reset], tmp_path, after=2)
    for fault in stopping:
        delay, lowest, resumed = judge(trace, fault, braking=0.7)
        assert (delay <= 0.3, lowest, resumed < 2) == (True, 0, True), (fault, delay, resumed)
    assert np.ptp(trace["s"][(trace["t"] > 20.4) & (trace["t"] < 22)]) == 0
    assert "base" not in {alert["node"] for alert in summary["alerts"]}
    assert not list((tmp_path / "logs").glob("state.*"))
