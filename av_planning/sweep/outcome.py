"""What became of one job."""

import json
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from av_planning.core.errors import InputError

ATTEMPTS = 3  # a job that takes this many workers with it has failed
LOST = f"its worker died {ATTEMPTS} times"


class Outcome(NamedTuple):
    result: Any = None  # as JSON gives it back, so that it is the same fresh and resumed
    error: str | None = None  # the last line is the cause; a traceback may come before it


def attempt(function: Callable[[Any], Any], argument: Any) -> Outcome:
    try:
        return Outcome(json.loads(json.dumps(function(argument), default=_plain)))
    except InputError as error:
        return Outcome(error=str(error))
    except (Exception, SystemExit):
        return Outcome(error=traceback.format_exc().rstrip())


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a result cannot hold a {type(value).__name__}")
    return value.tolist()
