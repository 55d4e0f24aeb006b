"""The options that runs and sweeps share, checked and in the form that the native half reads."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Path = str | os.PathLike[str]
Settings = Mapping[str, float | str]
Words = str | Iterable[str]
_NUMBERS = int, float, np.integer, np.floating


def count(name: str, value: Any) -> int:
    """A whole number from 0 up, which may be written as a float such as ``1e5``."""
    is_number = isinstance(value, _NUMBERS)
    if not (is_number and 0 <= value < 2**64 and value == int(value)):
        raise ValueError(f"{name} must be a whole number from 0 to 2**64 - 1, not {value!r}")
    return int(value)


def is_masked_array(value: Any) -> bool:
    """It does not import ``numpy.ma``, which takes longer than a small run."""
    return isinstance(value, np.ndarray) and hasattr(value, "mask")


def unmasked(values: Any) -> NDArray[Any]:
    """An array with NaN wherever a value is masked; NumPy itself would read what lies beneath."""
    if isinstance(values, list | tuple) and any(
        isinstance(item, np.ndarray | list | tuple) for item in values
    ):
        return np.asarray([unmasked(item) for item in values])
    if is_masked_array(values) and np.any(values.mask):
        return np.where(values.mask, np.nan, np.asarray(values))
    return np.asarray(values)


class ComplexError(TypeError, ValueError):
    """NumPy would keep the real part, and only warn."""


def real(array: NDArray[Any]) -> NDArray[Any]:
    is_complex = array.dtype.kind == "c" or (
        array.dtype.kind == "O"
        and any(isinstance(own, complex | np.complexfloating) for own in array.flat)
    )
    if is_complex:
        raise ComplexError(
            "expected real numbers, but got complex ones; give their real and imaginary parts apart"
        )
    return array


def floats(values: Any) -> Floats:
    if type(values) is np.ndarray and values.dtype == float:
        return values
    return np.asarray(real(unmasked(values)), dtype=float)


def word(value: Any) -> str:
    """A number or a choice as the command line would have it."""
    return repr(float(value)) if isinstance(value, np.floating) else str(value)


def words(given: Words | None) -> list[str]:
    return given.split(",") if isinstance(given, str) else list(given or [])


@dataclass(slots=True)
class Options:
    seed: int = 1
    max_evals: int | None = None
    target: str | None = None
    max_time: float | None = None
    settings: list[tuple[str, str]] = field(default_factory=list)
    history: bool = False
    include: list[str] = field(default_factory=list)
    verbose: bool = False
    engine: str = "auto"
    isa: str = "auto"
    threads: int | None = None
    pin: str = "auto"


def checked(
    *,
    seed: int = 1,
    max_evals: int | None = None,
    target: float | str | None = None,
    max_time: float | None = None,
    options: Settings | None = None,
    history: bool = False,
    include: Words = (),
    verbose: bool = False,
    engine: str = "auto",
    isa: str = "auto",
    threads: int | None = None,
    pin: str = "auto",
) -> Options:
    if seed is None:
        raise ValueError("seed must be a whole number; for a new one write secrets.randbits(63)")
    if isinstance(max_time, str) or (max_time is not None and not max_time > 0):
        raise ValueError(
            f"max_time must be a number of seconds above 0, such as 30, not {max_time!r}"
        )
    return Options(
        seed=count("seed", seed),
        max_evals=None if max_evals is None else count("max_evals", max_evals),
        target=None if target is None else word(target),
        max_time=max_time,
        settings=[(name, word(value)) for name, value in (options or {}).items()],
        history=bool(history),
        include=words(include),
        verbose=bool(verbose),
        engine=engine,
        isa=isa,
        threads=None if threads is None else count("threads", threads),
        pin=pin,
    )
