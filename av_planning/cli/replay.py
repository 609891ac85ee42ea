"""`replay`."""

import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A V2X capture: pcap, pcapng, or a log in hex.")],
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where the SPaT gateway listens.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="Its UDP port.")] = 7004,
    skip: Annotated[float, typer.Option(metavar="SECONDS", help="Leave out the start of the capture.")] = 0.0,
) -> None:
    """Send a V2X capture over UDP at its own pace, as a roadside unit would."""
    from av_planning.ros.nodes.spat_sources import send_capture

    with suppress(KeyboardInterrupt):
        send_capture(file, host, port, skip, partial(print, file=sys.stderr, flush=True))
