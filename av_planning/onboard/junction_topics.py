"""The topics between vehicles and the junction's manager."""

from av_planning.cooperation.intersection.messages import CrossingExit, CrossingRequest, CrossingSequence
from av_planning.onboard.topics import Link, Topic

CROSSING_REQUEST = Topic("crossing_request", CrossingRequest, Link.RADIO)
CROSSING_EXIT = Topic("crossing_exit", CrossingExit, Link.RADIO)
CROSSING_SEQUENCE = Topic("crossing_sequence", CrossingSequence, Link.RADIO, journalled=True)
