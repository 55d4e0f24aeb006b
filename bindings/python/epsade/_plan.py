"""A sweep's plan, in the form that the native half reads."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from . import _native
from ._cases import Cases
from ._options import Options, Path, word
from ._problem import Problem, as_problem
from ._result import Result, result_of


class Shared:
    """What every run needs. It is no dataclass, since Dask would take that apart."""

    def __init__(self, problems: list[Problem], forms: list[Problem], options: Options) -> None:
        self.problems = problems
        self.forms = forms
        self.options = options

    @property
    def native_problems(self) -> list[_native.NativeProblem]:
        return [problem._native for problem in self.problems]

    @property
    def native_forms(self) -> list[_native.NativeProblem]:
        return [form._native for form in self.forms]

    def result(self, found: dict[str, Any] | None) -> Result | None:
        problems = {problem.name: problem._native for problem in self.problems}
        return None if found is None else result_of(found, problems[found["problem"]])


@dataclass(kw_only=True)
class Plan:
    shared: Shared
    cases: Cases
    digests: list[str | None]
    methods: list[str] = field(default_factory=lambda: ["auto"])
    runs: int = 1
    grids: list[tuple[str, list[str]]] = field(default_factory=list)
    cases_file: Path | None = None
    group: list[str] = field(default_factory=list)
    shard: tuple[int, int] = (1, 1)
    out: Path | None = None
    resume: bool = False
    overwrite: bool = False
    progress: bool = False
    is_brief: bool = False
    """Whether it ends so soon that no thread need watch for signals."""

    def case_of(self, row: int) -> int:
        """That of a row of the whole sweep, if it has no grid."""
        return int(row) % (self.cases.count or 1)


def problems_of(given: Problem | Path | Iterable[Problem | Path]) -> list[Problem]:
    if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable):
        given = [given]
    problems: list[Problem] = []
    for each in given:
        if (
            isinstance(each, str)
            and ".." in each
            and not {os.sep, "."} & set(each.replace("..", ""))
        ):
            problems += map(Problem.builtin, _native.NativeProblem.names_in_range(each))
        else:
            problems.append(as_problem(each))
    return problems


def grid_words(values: Any) -> list[str]:
    if isinstance(values, str):
        return values.split(",")
    return [word(value) for value in values] if isinstance(values, Iterable) else [word(values)]
