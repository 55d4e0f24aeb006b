"""What to write here in place of the arguments of SciPy's optimizers."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_EFFORT = "`options={'effort': 'quick'}` or `'thorough'`, or a `target`"
_OURS = {
    "func": "`fun`",
    "maxiter": "`max_evals`, which counts evaluations",
    "maxfev": "`max_evals`",
    "maxfun": "`max_evals`",
    "popsize": "`options={'population': n}`, which counts members",
    "rng": "`seed`",
    "random_state": "`seed`",
    "workers": "`threads`",
    "disp": "`progress`",
    "init": "`x0`, which may hold many points",
    "tol": _EFFORT,
    "atol": _EFFORT,
    "ftol": _EFFORT,
    "xtol": _EFFORT,
    "strategy": "`method`",
    "mutation": "`method='eade', options={'f0': value}`",
    "recombination": "`method='eade', options={'cr0': value}`",
    "updating": "`options={'replacement': 'generational'}`",
    "polish": "`method='auto'`, which searches locally, or `method='eade'`, which does not",
    "jac": "`trace=True`, which finds exact derivatives",
    "hess": "`trace=True`, which finds exact derivatives",
    "hessp": "`trace=True`, which finds exact derivatives",
}


CALLBACK_FORM = "a callback takes one `Result`; write callback(result), and use result.x"


def refuse(names: Iterable[str], error: type[Exception]) -> None:
    for name in names:
        if name in _OURS:
            raise error(
                f"`{name}` is SciPy's name; write {_OURS[name]}, or call "
                "`epsade.differential_evolution`, which takes SciPy's arguments"
            )


def check_callback(callback: Any) -> None:
    if callback is None:
        return
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(None)
    except TypeError:
        raise TypeError(CALLBACK_FORM) from None


def refusing(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        refuse(keywords, TypeError)
        if len(arguments) > 1 and "bounds" in keywords:
            raise TypeError("the second argument is `bounds`; give a start point as `x0=...`")
        return function(*arguments, **keywords)

    # Spelled out, NumPy's types would fill a page of `help`.
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    vars(checked)["__signature__"] = signature.replace(parameters=bare)
    return checked
