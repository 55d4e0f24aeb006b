"""Finds the exceptions that a user's code catches, after which a trace takes the wrong path."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Any

Place = tuple[CodeType, int, type]

_LIBRARIES = {"epsade", "numpy", "pandas", *sys.stdlib_module_names}


@contextmanager
def exceptions_met() -> Iterator[dict[Place, BaseException]]:
    """Each exception that reaches a frame of the user's, by where it does."""
    met: dict[Place, BaseException] = {}

    def in_frame(frame: FrameType, event: str, argument: Any) -> Any:
        if (
            event == "exception"
            and issubclass(argument[0], Exception)
            and argument[0] is not StopIteration
        ):
            met[frame.f_code, frame.f_lineno, argument[0]] = argument[1]
        return in_frame

    def on_call(frame: FrameType, event: str, argument: Any) -> Any:
        if frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
            return None
        frame.f_trace_lines = False
        return in_frame

    debugger = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield met
    finally:
        sys.settrace(debugger)
