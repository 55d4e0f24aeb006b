"""Carrying the caller's context to the threads that call its functions."""

import contextvars
from collections.abc import Callable

import numpy as np


def capture() -> Callable[[], None]:
    """Returns what gives another thread this one's context variables and NumPy error state."""
    context = contextvars.copy_context()
    errors = np.geterr()
    handler = np.geterrcall()

    def adopt() -> None:
        for variable, value in context.items():
            variable.set(value)
        # Before NumPy 2 these belong to the thread, not to the context.
        np.seterr(**errors)
        np.seterrcall(handler)

    return adopt
