"""How far a model ``f(x, a, b, ...)`` is from one case's data, for numbers and for symbols."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._options import Floats
from .._tracing import where
from .losses import Loss

Model = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Misfit:
    """What all cases share. Its methods take a case's ``y``, and its ``x`` and ``sigma`` if it has
    its own, ``x`` with its rows first."""

    model: Model
    loss: Loss
    x: Any = None
    sigma: Floats | None = None
    whitening: Floats | None = None
    has_gaps: bool = False
    is_complex: bool = False
    """``y`` then has all the real parts, and after them the imaginary ones."""

    def _called(self, p: Any, data: dict[str, Any]) -> Any:
        x = data.get("x", self.x)
        return self.model(x.T if "x" in data and x.ndim == 2 else x, *p)

    def check_kind(self, p: Floats, data: dict[str, Any]) -> None:
        if np.iscomplexobj(self.values(p, data["y"], data)):
            raise TypeError("the model is complex and the data are not; fit its .real or its abs")
        has_phase = self.is_complex and np.nan_to_num(data["y"][len(data["y"]) // 2 :]).any()
        if has_phase and not np.iscomplexobj(self._called(p, data)):
            raise TypeError("the data are complex and the model is not; fit their .real or abs")

    def values(self, p: Any, y: Any, data: dict[str, Any]) -> Any:
        values = self._called(p, data)
        # The sum of a Series would skip its NaN.
        values = values.to_numpy() if hasattr(type(values), "iloc") else values
        shape = (len(y) // 2,) if self.is_complex else y.shape
        own = getattr(values, "shape", None) or np.shape(values)
        if len(own) > 1 and np.size(values) == shape[0]:
            values = np.ravel(values)
        elif own not in [(), (1,), shape]:
            raise ValueError(f"the model gives shape {own} for data of {shape}")
        if not self.is_complex:
            return values
        values = values + np.zeros(shape) if own in [(), (1,)] else values
        return np.concatenate([np.real(values), np.imag(values)])

    def weighted(self, values: Any, y: Any, data: dict[str, Any]) -> Any:
        sigma = data.get("sigma", self.sigma)
        if self.has_gaps:
            # A weight of 0 keeps the formulas free of branches.
            is_gap = np.isnan(y)
            weights = where(is_gap, 0.0, 1.0 if sigma is None else 1 / sigma)
            return (values - where(is_gap, 0.0, y)) * weights
        residuals = values - y if sigma is None else (values - y) / sigma
        return residuals if self.whitening is None else self.whitening @ residuals

    def total(self, p: Any, /, y: Any, **data: Any) -> Any:
        """The objective."""
        values = self.values(p, y, data)
        with np.errstate(over="ignore"):
            if not self.loss.is_of_counts:
                return self.loss.terms(self.weighted(values, y, data)).sum()
            if not self.has_gaps:
                return np.sum(self.loss.terms(values, y))
            is_gap = np.isnan(y)
            return np.sum(where(is_gap, 0.0, self.loss.terms(values, where(is_gap, 0.0, y))))

    def residuals(self, p: Floats, /, y: Floats, **data: Any) -> Floats:
        """Those that count, in the order of ``x``. NaN where the model is complex or undefined.

        For counts these are the means. With no variables they are the weighted data, and then
        the weights.
        """
        x, sigma = data.get("x", self.x), data.get("sigma", self.sigma)
        rows = np.flatnonzero(~np.isnan(y) if sigma is None else ~(np.isnan(y) | np.isinf(sigma)))
        if self.whitening is None and isinstance(x, np.ndarray) and x.shape == y.shape:
            rows = rows[np.argsort(x[rows], kind="stable")]
        zeros = np.zeros(len(y))
        with np.errstate(all="ignore"):
            if not len(p):
                sides = self.weighted(y, zeros, data), self.weighted(zeros + 1, zeros, data)
                return np.concatenate([side[rows] for side in sides])
            try:
                targets = zeros if self.loss.is_of_counts else y
                own = np.asarray(self.weighted(self.values(p, y, data), targets, data))
                if own.dtype != float:
                    own = np.where(own.imag == 0, own.real, np.nan).astype(float)
            except (ArithmeticError, ValueError):
                own = zeros + np.nan
        present: Floats = own[rows]
        return present

    def residuals_alone(self, p: Floats, /, **data: Any) -> Floats:
        """`residuals`, from a model that sees only the ``x`` that this case has."""
        kept = ~np.isnan(data["y"])
        of_x = kept[: len(kept) // 2] if self.is_complex else kept
        alone = replace(
            self,
            x=None if self.x is None else self.x[..., of_x],
            sigma=None if self.sigma is None else self.sigma[kept],
            has_gaps=False,
        )
        own = {name: values[of_x if name == "x" else kept] for name, values in data.items()}
        return alone.residuals(p, **own)

    def total_of(self, residuals: Callable[..., Floats], p: Floats, /, **data: Any) -> float:
        """`total`, from one of the two methods above."""
        own = residuals(p, **data)
        counts = residuals(p[:0], **data)[: len(own)] if self.loss.is_of_counts else None
        with np.errstate(over="ignore"):
            return float(np.sum(self.loss.terms(own, counts)))
