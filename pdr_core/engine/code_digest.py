"""A digest of a function's code, with every definition and data file that it reaches.

The source is followed name by name through imports, so editing one function leaves the digests of those that do not
use it alone. Comments, docstrings and layout do not count. Nor do the standard library and installed packages that are
not plugins: upgrading NumPy makes nothing stale.
"""

import ast
import functools
import hashlib
import importlib.machinery
import importlib.metadata
import importlib.util
import inspect
import sys
import types
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_WHOLE = "*"
_loaded_source: dict[str, bytes] = {}


def remember_loaded_code() -> None:
    """Keep the source of what has been imported, so that a later edit on disk is not taken for the code that runs."""
    for name, module in list(sys.modules.items()):
        if name not in _loaded_source and _is_followed(name.partition(".")[0]):
            path = Path(getattr(module, "__file__", None) or "")
            if path.suffix == ".py" and path.is_file():
                _loaded_source[name] = path.read_bytes()


@functools.cache
def code_digest(function: Any, files: tuple[Path, ...] = ()) -> str:
    """`function` may also be a class. `files` are data that count as its code."""
    walk = _Walk()
    walk.value(function)
    walk.parts.update(f"{path.name} {_file_digest(path)}" for path in files)
    return hashlib.sha256("\n".join(sorted(walk.parts)).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else "missing"


@functools.cache
def _plugin_packages() -> frozenset[str]:
    names = {"pdr_core", "pdr_schema"}
    for entry in importlib.metadata.entry_points(group="pdr"):
        names.add(entry.module.partition(".")[0])
        names.update(file.parts[0].partition(".")[0] for file in (entry.dist and entry.dist.files) or ())
    return frozenset(names)


@functools.cache
def _is_followed(package: str) -> bool:
    if package in sys.stdlib_module_names:
        return False
    if package in _plugin_packages():
        return True
    spec = _find(package)
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    parts = {part for place in places if place for part in Path(place).parts}
    return bool(parts) and not parts & {"site-packages", "dist-packages"}


def _find(name: str) -> importlib.machinery.ModuleSpec | None:
    """Where a module is, without importing it or its parents."""
    if name in sys.modules:
        module = sys.modules[name]
        origin = getattr(module, "__file__", None)
        return getattr(module, "__spec__", None) or importlib.machinery.ModuleSpec(name, None, origin=origin)
    parent = name.rpartition(".")[0]
    if not parent:
        return importlib.util.find_spec(name)
    spec = _find(parent)
    folders = list(spec.submodule_search_locations or ()) if spec else []
    return importlib.machinery.PathFinder.find_spec(name, folders) if folders else None


@dataclass
class _Module:
    name: str
    package: str
    path: Path | None
    definitions: dict[str, list[ast.stmt]] = field(default_factory=lambda: defaultdict(list))
    imports: dict[str, list[tuple[str, str]]] = field(default_factory=lambda: defaultdict(list))
    """For each local name, the module and the name there. The module itself is `_WHOLE`."""
    effects: list[ast.stmt] = field(default_factory=list)
    """Statements that may change any name of the module."""

    def note_import(self, node: ast.Import | ast.ImportFrom) -> None:
        for alias in node.names:
            if isinstance(node, ast.Import):
                self.imports[alias.asname or alias.name.partition(".")[0]].append((alias.name, _WHOLE))
            else:
                base = self.package.rsplit(".", node.level - 1)[0] if node.level else ""
                origin = ".".join(filter(None, [base, node.module]))
                self.imports[alias.asname or alias.name].append((origin, alias.name))


@functools.cache
def _module(name: str) -> _Module | None:
    spec = _find(name) if name and _is_followed(name.partition(".")[0]) else None
    if spec is None:
        return None
    path = Path(spec.origin) if spec.origin and Path(spec.origin).is_file() else None
    module = _Module(name, name if spec.submodule_search_locations is not None else name.rpartition(".")[0], path)
    if path is None or path.suffix != ".py":
        return module
    tree = ast.parse(_loaded_source.get(name) or path.read_bytes())
    _tidy(tree, module)
    for node in tree.body:
        targets = [node.target] if isinstance(node, ast.AnnAssign) else getattr(node, "targets", None)
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            module.definitions[node.name].append(node)
        elif targets and all(isinstance(target, ast.Name) for target in targets):
            for target in targets:
                module.definitions[ast.unparse(target)].append(node)
        elif not isinstance(node, ast.Import | ast.ImportFrom):
            module.effects.append(node)
    return module


def _tidy(node: ast.AST, module: _Module) -> None:
    """Note the imports among these statements, and drop docstrings and the decorator that registers an algorithm."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        module.note_import(node)
    if isinstance(node, ast.FunctionDef):
        node.decorator_list = [d for d in node.decorator_list if not ast.unparse(d).startswith("algorithm(")]
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        if isinstance(children := getattr(node, part, None), list):
            children[:] = [c for c in children if not (isinstance(c, ast.Expr) and isinstance(c.value, ast.Constant))]
            for child in children:
                _tidy(child, module)


@functools.cache
def _contents(node: ast.stmt) -> tuple[str, frozenset[str], frozenset[str]]:
    """A statement's text, the names in it, and the strings in it that could name a file."""
    nodes = list(ast.walk(node))
    strings = (n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str))
    return (
        ast.unparse(node),
        frozenset(n.id for n in nodes if isinstance(n, ast.Name)),
        frozenset(s for s in strings if "." in s and len(s) < 100 and s.isprintable() and s.isascii()),
    )


class _Walk:
    def __init__(self) -> None:
        self.parts: set[str] = set()
        self._seen: set[object] = set()

    def _first_visit(self, key: object) -> bool:
        first = key not in self._seen
        self._seen.add(key)
        return first

    def value(self, value: Any, label: str = "") -> None:
        """Add a live object: a function or class by its source, anything else by what it holds."""
        if isinstance(value, functools.partial):
            for key, part in [*enumerate([value.func, *value.args]), *value.keywords.items()]:
                self.value(part, f"{label}.{key}")
            return
        value = inspect.unwrap(value) if callable(value) else value
        if isinstance(value, types.ModuleType):
            self.name(value.__name__, _WHOLE)
        elif inspect.isfunction(value) or inspect.isclass(value):
            self.parts.add(f"{label} is {value.__qualname__}")
            if self._first_visit(id(value)):
                self._definition(value)
        elif hasattr(value, "tobytes"):
            self.parts.add(f"{label} = {hashlib.sha256(value.tobytes()).hexdigest()}")
        elif " at 0x" in repr(value):
            self.value(type(value), label)
        else:
            self.parts.add(f"{label} = {sorted(map(repr, value)) if isinstance(value, set | frozenset) else value!r}")

    def _definition(self, value: Any) -> None:
        module, outermost = _module(value.__module__), value.__qualname__.partition(".")[0]
        if module and module.path:
            self.name(module.name, outermost if outermost in module.definitions else _WHOLE)
        elif inspect.isfunction(value) and (module or value.__module__ == "__main__"):
            # Typed into a notebook: there is no file, so the bytecode stands for the source.
            for code in _code_objects(value.__code__):
                constants = [c for c in code.co_consts if not isinstance(c, types.CodeType)]
                self.parts.add(f"{code.co_code.hex()} {code.co_names} {constants} {value.__defaults__}")
                for name in value.__globals__.keys() & code.co_names:
                    self.value(value.__globals__[name], name)
        if inspect.isfunction(value):
            for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
                self.value(cell.cell_contents, name)

    def name(self, module_name: str, name: str) -> None:
        """Add what a name of a module stands for."""
        # The engine calls algorithms; how it does so is no part of them.
        module = None if module_name.startswith("pdr_core.engine.") else _module(module_name)
        if module is None or not self._first_visit((module_name, name)):
            return
        if module.path and module.path.suffix != ".py":
            self.parts.add(f"{module_name} {_file_digest(module.path)}")
        if name == _WHOLE:
            for each in [*module.definitions, *module.imports]:
                self.name(module_name, each)
        for node in [*module.effects, *module.definitions.get(name, ())]:
            self._statement(module, node)
        stars = [(origin, name) for origin, _ in module.imports.get(_WHOLE, ())]
        for origin, original in [*module.imports.get(name, ()), *stars]:
            if (origin, original) not in stars:
                self.parts.add(f"{name} is {origin}.{original}")
            self.name(origin, original)
            if original != _WHOLE:
                self.name(f"{origin}.{original}", _WHOLE)

    def _statement(self, module: _Module, node: ast.stmt) -> None:
        if not self._first_visit(node):
            return
        text, names, strings = _contents(node)
        self.parts.add(f"{module.name}: {text}")
        for name in names:
            self.name(module.name, name)
        for string in strings:
            if module.path and not Path(string).is_absolute() and (beside := module.path.parent / string).is_file():
                self.parts.add(f"{string} {_file_digest(beside)}")


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_objects(constant)
