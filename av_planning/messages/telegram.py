"""What passes between an NXT driver and its brick. It is never on the ROS graph."""

from dataclasses import dataclass

from av_planning.messages.message import Message


@dataclass
class Telegram(Message):
    data: bytes = b""  # empty: to the brick, open the port again; from it, the port has failed
    failure: str = ""
