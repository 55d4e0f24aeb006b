"""Fails if source files import each other in a circle, or if two types share a name.

An import leads to the file that defines the item, through any re-exports. So a file that only
declares modules and re-exports their items is part of no circle.
"""

import ast
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CRATES = ["src", "kernels/*/src", "bindings/*/src"]
PACKAGE = "bindings/python/epsade"

# A path from the root of a crate or package, such as ("src", "method", "Setup").
Name = tuple[str, ...]


@dataclass
class Module:
    file: str
    types: list[str]
    # What each imported name stands for.
    imports: dict[str, Name] = field(default_factory=dict)
    uses: list[Name] = field(default_factory=list)


# Rust is read with patterns, which rely on rustfmt's layout.
NOT_CODE = re.compile(r"""//[^\n]*|\br(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.S)
TESTS = re.compile(r"^mod tests \{$.*?^\}", re.S | re.M)
INLINE_MODULE = re.compile(r"^(?:pub\S* )?mod \w+ \{$.*?^\}", re.S | re.M)
USE = re.compile(r"(pub\S* )?\buse ([\w{][^;]*);")
INNERMOST_GROUP = re.compile(r"([\w:]*)\{([^{}]*)\}")
QUALIFIED = re.compile(r"(?<![\w:])\w+(?:::\w+)+")
# An indented `type` is an associated type, whose name is its trait's choice.
TYPE = re.compile(r"(?:\b(?:struct|enum|union|trait)|^(?:pub\S* )?type) ([A-Z]\w*)", re.M)
NAMED_ENUM = re.compile(r"named_enum! \{.*?(\w+), +\{", re.S)


def leaves(tree: str) -> Iterator[tuple[str, str]]:
    """Each name that a `use` brings in, with its path."""
    while group := INNERMOST_GROUP.search(tree):
        paths = [group[1] + part.strip() for part in group[2].split(",") if part.strip()]
        tree = tree.replace(group[0], ",".join(paths), 1)
    for leaf in tree.split(","):
        path, _, alias = leaf.replace("::self", "").partition(" as ")
        yield alias or path.split("::")[-1], path


def read_rust(file: Path, name: Name) -> Module:
    code = TESTS.sub("", NOT_CODE.sub("", file.read_text()))
    code = INLINE_MODULE.sub(lambda inner: inner[0].replace("super::", "self::"), code)
    body = USE.sub("", code)
    module = Module(str(file.relative_to(ROOT)), TYPE.findall(code) + NAMED_ENUM.findall(code))

    def absolute(path: str) -> Name:
        result = name
        for part in path.split("::"):
            steps = {"crate": name[:1], "super": result[:-1], "self": result}
            result = steps.get(part, (*result, part))
        return result

    for is_public, tree in USE.findall(code):
        for alias, path in leaves(tree):
            module.imports[alias] = absolute(path)
            if not is_public or re.search(rf"\b{alias}\b", body):
                module.uses.append(absolute(path))
    module.uses += map(absolute, QUALIFIED.findall(body))
    return module


def read_python(file: Path, name: Name) -> Module:
    nodes = list(ast.walk(ast.parse(file.read_text())))
    classes = [node.name for node in nodes if isinstance(node, ast.ClassDef)]
    mentioned = {node.id for node in nodes if isinstance(node, ast.Name)}
    module = Module(str(file.relative_to(ROOT)), classes)
    is_package = file.stem == "__init__"
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            base = (*name, "__init__") if is_package else name
            source = (*base[: -node.level], *filter(None, (node.module or "").split(".")))
            for item in node.names:
                alias = item.asname or item.name
                module.imports[alias] = (*source, item.name)
                if not is_package or alias in mentioned:
                    module.uses.append((*source, item.name))
    return module


def files(folder: Path, pattern: str, root: str) -> Iterator[tuple[Path, Name]]:
    for file in sorted(folder.rglob(pattern)):
        *parents, stem = file.relative_to(folder).with_suffix("").parts
        yield file, (root, *parents, *([] if stem in ("lib", "mod", "__init__") else [stem]))


def definer(modules: dict[Name, Module], name: Name) -> str | None:
    """The file that defines an item. A module as such has none: only its items count."""
    seen = set()
    while name not in modules and name not in seen:
        seen.add(name)
        depth = max((n for n in range(len(name)) if name[:n] in modules), default=0)
        if depth == 0:
            return None
        module, (item, *rest) = modules[name[:depth]], name[depth:]
        if item not in module.imports:
            return module.file
        name = (*module.imports[item], *rest)
    return None


def circles(modules: dict[Name, Module]) -> Iterator[str]:
    """The shortest circle through each file that is in one."""
    edges = {
        module.file: {definer(modules, name) or module.file for name in module.uses} - {module.file}
        for module in modules.values()
    }
    for start in edges:
        routes, reached = [[start]], {start}
        for route in routes:
            if start in edges[route[-1]]:
                first = route.index(min(route))
                yield "import circle: " + " -> ".join(route[first:] + route[: first + 1])
                break
            routes += [[*route, file] for file in sorted(edges[route[-1]] - reached)]
            reached |= edges[route[-1]]


def shared_names(modules: dict[Name, Module]) -> Iterator[str]:
    owners = defaultdict(list)
    for module in modules.values():
        for name in module.types:
            owners[name].append(module.file)
    for name, where in owners.items():
        if len(where) > 1:
            yield f"types named `{name}`: {', '.join(where)}"


def main() -> int:
    rust = {
        name: read_rust(file, name)
        for pattern in CRATES
        for crate in sorted(ROOT.glob(pattern))
        for file, name in files(crate, "*.rs", str(crate))
    }
    python = {
        name: read_python(file, name)
        for pattern in ("*.py", "*.pyi")
        for file, name in files(ROOT / PACKAGE, pattern, "epsade")
    }
    faults = {*circles(rust), *shared_names(rust), *circles(python), *shared_names(python)}
    for fault in sorted(faults):
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
