"""Runs Python functions on symbols to record them as formulas, and checks the record."""

from .functions import operation, where
from .odeint import odeint
from .recorder import TraceError, replay
from .trace import Check, StatedFit, trace

__all__ = ["Check", "StatedFit", "TraceError", "odeint", "operation", "replay", "trace", "where"]
