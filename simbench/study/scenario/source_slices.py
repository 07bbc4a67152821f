"""The statements that a name in a user's file depends on, there and in the user's own modules.

Comments, docstrings, layout and whatever the name does not reach are left out, so they may change freely.
"""

import ast
import dis
import importlib.util
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType

from simbench.study.scenario.canonical import digest

EVERYTHING = "*"
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_IMPORTS = (ast.Import, ast.ImportFrom)
_LOOKUPS_BY_TEXT = {"globals", "eval", "exec"}
_INSTALLED = tuple(Path(folder).resolve() for folder in (sys.prefix, sys.base_prefix))
_PACKAGE = Path(__file__).resolve().parents[2]
_LONGEST_NAME = 12  # parts; modules that import each other could make names without end

Chain = tuple[str, ...]  # a dotted name


def is_own_file(file: str) -> bool:
    """Whether the file is the user's, and not part of Python, of simbench or of an installed package."""
    path = Path(file).resolve()
    if {"site-packages", "dist-packages"}.intersection(path.parts) or path.is_relative_to(_PACKAGE):
        return False
    libraries = [prefix / name for prefix in _INSTALLED for name in ("lib", "lib64", "Lib", "DLLs")]
    return not any(path.is_relative_to(library) for library in libraries)


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and classes that it defines."""
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from instructions(instruction.argval)


@dataclass(frozen=True, eq=False)
class _Statement:
    node: ast.stmt
    binds: frozenset[str]
    uses: frozenset[str]
    runs: frozenset[str]  # the names that it calls for their effect


def _root(node: ast.AST) -> str | None:
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else None


def _at_top_level(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not isinstance(node, (*_DEFINITIONS, ast.Lambda)):
        for child in ast.iter_child_nodes(node):
            yield from _at_top_level(child)


def _analysed(node: ast.stmt) -> _Statement:
    code = compile(ast.fix_missing_locations(ast.Module([node], [])), "", "exec", dont_inherit=True)
    binds = {i.argval for i in dis.get_instructions(code) if i.opname in ("STORE_NAME", "DELETE_NAME")}
    binds |= {i.argval for i in instructions(code) if i.opname == "STORE_GLOBAL"}
    uses = {i.argval for i in instructions(code) if i.opname in ("LOAD_NAME", "LOAD_GLOBAL")}
    runs = set()
    for inner in _at_top_level(node):
        if isinstance(inner, ast.Attribute | ast.Subscript) and not isinstance(inner.ctx, ast.Load):
            binds.add(_root(inner))
        elif isinstance(inner, ast.Expr):
            runs |= {_root(call) for call in ast.walk(inner) if isinstance(call, ast.Call)}
        elif isinstance(inner, ast.ImportFrom) and inner.names[0].name == EVERYTHING:
            binds.add(EVERYTHING)
    return _Statement(node, frozenset(binds), frozenset(uses), frozenset(name for name in runs if name))


def _statements(source: str | bytes) -> list[_Statement]:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    nodes: list[ast.stmt] = []
    for node in tree.body:
        if isinstance(node, ast.Import):
            nodes += [ast.Import([alias]) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            nodes += [ast.ImportFrom(node.module, [alias], node.level) for alias in node.names]
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            nodes += node.orelse
        else:
            nodes.append(node)
    return [_analysed(node) for node in nodes]


def _reached(statements: list[_Statement], names: Iterable[str]) -> tuple[set[_Statement], set[str]]:
    found, wanted = set[_Statement](), {*names, EVERYTHING}
    while new := [each for each in statements if each.binds & wanted and each not in found]:
        found.update(new)
        wanted.update(*(each.uses for each in new))
    return found, wanted


def _slice(statements: list[_Statement], name: str) -> set[_Statement]:
    found, wanted = _reached(statements, [name])
    if name == EVERYTHING or wanted & _LOOKUPS_BY_TEXT:
        return set(statements)
    # `table.update(...)`, `helper.configure(...)` and `fill_table()` bind nothing, and still count.
    objects = {n for s in found if not isinstance(s.node, _DEFINITIONS) for n in s.binds}
    variables = {n for s in found if not isinstance(s.node, _DEFINITIONS + _IMPORTS) for n in s.binds}
    effects = [s for s in statements if s.runs & objects or _reached(statements, s.runs)[1] & variables]
    return {*effects, *_reached(statements, wanted.union(*(each.uses for each in effects)))[0]}


def _chains(node: ast.AST) -> Iterator[Chain]:
    """The dotted names in it, each at full length."""
    attributes: Chain = ()
    while isinstance(node, ast.Attribute):
        attributes, node = (node.attr, *attributes), node.value
    if isinstance(node, ast.Name):
        yield (node.id, *attributes)
    for child in ast.iter_child_nodes(node):
        yield from _chains(child)


def _imported(nodes: list[ast.stmt], used: set[Chain], package: Chain) -> Iterator[Chain]:
    """The full names of what the nodes use from other modules."""
    for node in (inner for outer in nodes for inner in ast.walk(outer) if isinstance(inner, _IMPORTS)):
        for alias in node.names:
            target = tuple(alias.name.split("."))
            if isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                target = (*base, *(node.module.split(".") if node.module else ()), *target)
            elif not alias.asname:
                target = target[:1]
            if target[-1] == EVERYTHING:
                yield from (target[:-1] + chain for chain in used)
            else:
                yield from (target + chain[1:] for chain in used if chain[0] == (alias.asname or target[-1]))


class Slicer:
    """Collects the slices of files. Imports are sought in `path`, and nothing is run."""

    def __init__(self, path: list[str]) -> None:
        self._path = path
        self._files: dict[str, list[_Statement]] = {}
        self._found: dict[str, set[_Statement]] = defaultdict(set)
        self._followed: set[Chain] = set()

    def add(self, label: str, source: str | bytes, chain: Chain, package: Chain = ()) -> None:
        if label not in self._files:
            try:
                self._files[label] = _statements(source)
            except (SyntaxError, ValueError):  # running it will name the mistake
                self._files[label] = []
        found = _slice(self._files[label], chain[0] if chain else EVERYTHING)
        if found:
            self._found[label] |= found
        nodes = [statement.node for statement in found]
        offered = {chain} if chain else {(name,) for statement in found for name in statement.binds}
        for name in _imported(nodes, offered.union(*map(_chains, nodes)), package):
            self.follow(name)

    def follow(self, name: Chain) -> None:
        """Add what a dotted name stands for, if it is in one of the user's modules."""
        if name in self._followed or not name or len(name) > _LONGEST_NAME:
            return
        self._followed.add(name)
        spec, depth = self._own_module(name[0]), 1
        if spec is None:
            return
        while depth < len(name) and (folders := list(spec.submodule_search_locations or [])):
            if (inner := PathFinder.find_spec(name[depth], folders)) is None:
                break
            self._add_module(spec, name[:depth], name[depth:])  # the package may rebind the name
            spec, depth = inner, depth + 1
        self._add_module(spec, name[:depth], name[depth:])

    def _add_module(self, spec: ModuleSpec, module: Chain, rest: Chain) -> None:
        if spec.origin and spec.origin.endswith(".py") and Path(spec.origin).is_file():
            package = module if spec.submodule_search_locations else module[:-1]
            self.add(f"the module {'.'.join(module)}", Path(spec.origin).read_bytes(), rest, package)

    def _own_module(self, name: str) -> ModuleSpec | None:
        if name in sys.stdlib_module_names or name == "__main__":
            return None
        try:  # an editable install may have a finder of its own
            spec = PathFinder.find_spec(name, self._path) or importlib.util.find_spec(name)
        except (ImportError, ValueError):
            return None
        places = [spec.origin] if spec and spec.origin else spec and spec.submodule_search_locations
        return spec if places and any(map(is_own_file, places)) else None

    def digests(self) -> dict[str, str]:
        """By file. Definitions and imports may move; the order of the other statements counts."""
        digests = {}
        for label, found in self._found.items():
            own = [statement for statement in self._files[label] if statement in found]
            own.sort(key=lambda s: sorted(s.binds) if isinstance(s.node, _DEFINITIONS + _IMPORTS) else [])
            digests[label] = digest(list(dict.fromkeys(_texts(own))))
        return digests


def _texts(statements: list[_Statement]) -> Iterator[tuple[str, int]]:
    """An import may be repeated without effect; anything else counts each time."""
    for position, statement in enumerate(s for s in statements if not isinstance(s.node, _IMPORTS)):
        yield ast.unparse(statement.node), position
    yield from ((ast.unparse(s.node), -1) for s in statements if isinstance(s.node, _IMPORTS))
