"""Spell a statement so that only what it does shows: no layout, no docstrings, and nothing of where it stands."""

import ast
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import cast, get_args

_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_SCOPES = {*get_args(_Function), *get_args(_Comprehension), ast.ClassDef}

_BLIND_DECORATORS = {
    *("algorithm", "compiled", "kernel", "hookimpl", "jit", "njit", "cache", "lru_cache", "wraps", "contextmanager"),
    *("property", "cached_property", "staticmethod", "classmethod"),
}
"""Those that are known not to read annotations, as `singledispatch` and pydantic's `validate_call` do."""
_MAX_FILE_NAME = 100
_COMMON = {ast.Call, ast.BinOp, ast.Subscript, ast.Tuple, ast.Assign, ast.Return, ast.Compare, ast.keyword, ast.Slice}
_COMMON |= {ast.Load, ast.Store, ast.UnaryOp, *ast.operator.__subclasses__(), *ast.cmpop.__subclasses__()}
"""Nodes that are spelled field by field, and so need not be tried against every other case."""

WHOLE = "*"
Import = tuple[str, int, str, str]
"""The local name, the number of leading dots, the module, and the name there. The module itself is `WHOLE`."""


@dataclass
class Spelling:
    """`text` has a gap for each of the `references`: dotted names from outside the statement, in their order."""

    text: str = ""
    references: list[tuple[str, ...]] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    file_names: list[str] = field(default_factory=list)
    """The strings that could name a file."""


def spell(statement: ast.stmt, annotated: bool) -> Spelling:
    """Unless `annotated`, an annotation counts only on a field of a class, or under a decorator that may read it."""
    speller = _Speller(annotated)
    speller.add(statement, frozenset())
    speller.spelling.text = " ".join(speller.words)
    return speller.spelling


def dotted(node: ast.AST) -> tuple[str, ...]:
    """The parts of `a.b.c`, or none for another kind of expression."""
    if isinstance(node, ast.Attribute):
        return (*owner, node.attr) if (owner := dotted(node.value)) else ()
    return (node.id,) if isinstance(node, ast.Name) else ()


def decorator_name(node: ast.expr) -> tuple[str, ...]:
    return dotted(node.func if isinstance(node, ast.Call) else node) or ("",)


def bound_name(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def imports_in(node: ast.AST) -> list[Import]:
    if isinstance(node, ast.Import):
        return [(bound_name(each), 0, each.name if each.asname else bound_name(each), WHOLE) for each in node.names]
    if isinstance(node, ast.ImportFrom):
        return [(bound_name(each), node.level, node.module or "", each.name) for each in node.names]
    return []


def is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _in_scope(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """These nodes and all below them, short of those that open a scope of their own."""
    waiting = list(nodes)
    while waiting:
        if type(node := waiting.pop()) not in _SCOPES:
            yield node
            waiting += () if type(node) in (ast.Name, ast.Constant) else ast.iter_child_nodes(node)


def _assigned(nodes: Iterable[ast.AST]) -> tuple[set[str], set[str]]:
    """The names that a scope assigns to, and those that it declares global."""
    assigned, declared = set(), set()
    for node in _in_scope(nodes):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            assigned.add(node.id)
        elif isinstance(node, ast.Global):
            declared.update(node.names)
    return assigned, declared


class _Speller:
    """`local` is the names that are sure to be local. To take another for a reference is needless, but harmless."""

    def __init__(self, annotated: bool) -> None:
        self.annotated = annotated
        self.words: list[str] = []
        self.spelling = Spelling()

    def add(self, node: object, local: frozenset[str]) -> None:
        if type(node) in _COMMON:
            self._fields(cast(ast.AST, node), local)
            return
        match node:
            case list():
                self.words.append("[")
                for each in node:
                    self.add(each, local)
                self.words.append("]")
            case ast.Name(ctx=ast.Store()):
                self.words.append(f"{node.id}=")
            case ast.Name() | ast.Attribute() if name := dotted(node):
                self._name(name, local)
            case ast.Constant(value=value):
                self.words.append(repr(value))
                if isinstance(value, str) and "." in value and len(value) < _MAX_FILE_NAME and value.isascii():
                    self.spelling.file_names += [value] if value.isprintable() else []
            case ast.Import() | ast.ImportFrom():
                self.spelling.imports += imports_in(node)
                for alias in node.names:
                    self.words.append(f"import {bound_name(alias)}")
                    self._name((bound_name(alias),), frozenset())
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.Lambda():
                self._function(node, local)
            case ast.ClassDef():
                self._class(node, local)
            case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                self.add(node.generators[0].iter, local)  # It alone is evaluated outside.
                self._fields(node, local | _assigned(each.target for each in node.generators)[0])
            case ast.AnnAssign() if not self.annotated:
                if node.value:
                    self._fields(ast.Assign([node.target], node.value), local)
            case ast.AugAssign(target=ast.Name(id=read)):
                self._name((read,), local)
                self._fields(node, local)
            case ast.AST():
                if not is_docstring(node):
                    self._fields(node, local)
            case _:
                self.words.append(repr(node))

    def _name(self, name: tuple[str, ...], local: frozenset[str]) -> None:
        if name[0] in local:
            self.words.append(".".join(name))
        else:
            self.words.append("?")
            self.spelling.references.append(name)

    def _fields(self, node: ast.AST, local: frozenset[str], but: tuple[str, ...] = ()) -> None:
        """Empty fields are left out, since each version of Python adds some."""
        self.words.append(f"{type(node).__name__}(")
        for name in node._fields:
            if (value := getattr(node, name, None)) is not None and value != [] and name not in but:
                self.words.append(f"{name}:")
                self.add(value, local)
        self.words.append(")")

    def _function(self, node: _Function, local: frozenset[str]) -> None:
        decorators = getattr(node, "decorator_list", [])
        annotated = self.annotated or any(decorator_name(each)[-1] not in _BLIND_DECORATORS for each in decorators)
        signature = node.args
        starred = [[each] if each else [] for each in (signature.vararg, signature.kwarg)]
        kinds = [signature.posonlyargs, signature.args, signature.kwonlyargs, *starred]
        arguments = [argument for kind in kinds for argument in kind]
        self._fields(node, local, but=("args", "body", "decorator_list", "returns", "type_params"))
        # The decorator that registers an algorithm says nothing of what it computes.
        self.add([each for each in decorators if decorator_name(each)[-1] != "algorithm"], local)
        self.add([[argument.arg for argument in kind] for kind in kinds], local)
        self.add([signature.defaults, signature.kw_defaults], local)
        if annotated:
            self.add([getattr(node, "returns", None), *(argument.annotation for argument in arguments)], local)
        body = node.body if isinstance(node.body, list) else [node.body]
        assigned, declared = _assigned(body)
        self.add(body, (local | assigned | {argument.arg for argument in arguments}) - declared)

    def _class(self, node: ast.ClassDef, local: frozenset[str]) -> None:
        """Dataclasses, named tuples and pydantic's models are built from their fields' annotations."""
        self._fields(node, local, but=("body",))
        local = local.difference(*_assigned(node.body))
        fields = [each for each in _in_scope(node.body) if isinstance(each, ast.AnnAssign)]
        self.add([[each.target, each.annotation] for each in fields], local)
        self.add(node.body, local)
