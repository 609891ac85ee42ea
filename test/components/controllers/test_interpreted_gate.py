"""The gate's process runs its kernels uncompiled, where Python raises on what compiled code lets pass."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.core.kernels import light_kernels_interpreted
from av_planning.messages.commands import AccelRequest, Bound, SteeringRequest
from av_planning.messages.message import LARGEST_VALUE
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import ACCEL_REQUEST, COMMAND, STATE, STEERING_REQUEST
from av_planning.simulation.scenario.loading import load_scenario

NUMBER = st.floats(-30, 30) | st.floats(-LARGEST_VALUE, LARGEST_VALUE) | st.sampled_from([0.0, 5e-324, 1e-300])
STATES = st.tuples(NUMBER, NUMBER, NUMBER, NUMBER.map(abs), *[NUMBER] * 4) | st.tuples(*[st.floats()] * 8)
STEPS = st.lists(
    st.tuples(st.sampled_from([0.0, 1e-9, 0.05, 0.25]), st.none() | STATES, st.none() | st.floats()), min_size=3
)


@pytest.fixture(scope="module", params=["town", "figure_eight"])
def context(request):
    return next(each.context for each in load_scenario(request.param).stations() if each.is_vehicle)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # numpy's, of an overflow
@given(steps=STEPS)
def test_no_state_or_request_ends_the_gate_or_gets_a_wild_command_out_of_it(context, steps):
    gate, body, now, sent = CommandGate(context), context.settings.body, 1.0, []
    handlers = gate.handlers()
    with light_kernels_interpreted():
        for pause, state, asked in steps:
            now += pause
            if state is not None and STATE in handlers:
                handlers[STATE](VehicleState(now, *state), now)
            if asked is not None:
                sent += handlers[STEERING_REQUEST](SteeringRequest(now, asked), now)
                sent += handlers[ACCEL_REQUEST](AccelRequest(now, asked, abs(asked), Bound.FAULT), now)
            sent += gate.tick(now)
    commands = [message for topic, message in sent if topic is COMMAND]
    assert commands
    for command in commands:
        assert abs(command.steer) <= body.max_steer and -body.max_decel <= command.accel <= body.max_accel
        assert math.isfinite(command.speed)
