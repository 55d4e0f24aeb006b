"""SciPy's result type. Importing SciPy is slow, so this module is imported only when needed."""

from typing import TYPE_CHECKING, Any

from .._display import as_html


class _Fields(dict[str, Any]):
    """Stands in where SciPy is not installed."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


if TYPE_CHECKING:
    _Base = _Fields
else:
    try:
        from scipy.optimize import OptimizeResult as _Base
    except ImportError:
        _Base = _Fields


class OptimizeResult(_Base):
    """A ``scipy.optimize.OptimizeResult`` that also shows as a table in a notebook."""

    def named(self, variables: list[str], constraints: dict[str, float]) -> "OptimizeResult":
        # Not keys, since lmfit copies every key onto its own result.
        vars(self)["variables"] = dict(zip(variables, self["x"].tolist(), strict=True))
        vars(self)["constraints"] = constraints
        return self

    def _repr_html_(self) -> str:
        shown = ("message", "explanation", "success", "fun", "maxcv", "nit", "nfev")
        return as_html(
            {
                "Result": {name: self[name] for name in shown if name in self},
                "Variables": self.variables,
                "Constraints (g <= 0, h = 0)": self.constraints,
            }
        )
