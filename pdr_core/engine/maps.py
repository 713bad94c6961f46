"""The input `maps`: which of a building's learned maps a stage gets, and what they add to its fingerprint."""

import contextlib
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from pdr_core.engine.algorithm import Algorithm
from pdr_core.engine.code_digest import code_digest
from pdr_core.errors import CannotRun, PluginError, warn
from pdr_core.model.learned_map import BuildingMaps, FloorMap, MapKind

MAPS = "maps"
MAP_CODE = "map code"
"""The names of the fingerprint's parts: the maps' contents, and the code that reads them."""

_OTHER_CODE = "it was learned by other code than is installed now"
_NO_PLUGIN = "no installed plugin reads that kind"


@dataclass(frozen=True)
class MapVersion:
    """A building's current map of one kind, as one recording gets it.

    `digest` stands for its contents, and `code` is its kind's `learning_code` at the time. `fault` says why it must not
    be used, if the catalog knows of a reason.
    """

    kind: str
    digest: str
    code: str
    fault: str | None
    floors: Mapping[int, FloorMap]


@functools.cache
def observer(kind: MapKind) -> Algorithm:
    """The kind's `observe`, which names its inputs as an algorithm does."""
    return Algorithm(MAPS, kind.name, kind.observe)


def learning_code(kind: MapKind) -> str:
    """A digest of the code that decides what a stored map means."""
    return code_digest(kind.observe)[:16] + code_digest(kind.learn)[:16]


def locating_code(kind: MapKind) -> str:
    return f"{learning_code(kind)} {code_digest(kind.locate)[:16]} {kind.correlation_s} {kind.resolution_m}"


def fault_of(code: str, known_fault: str | None, kind: MapKind | None) -> str | None:
    """Why a stored map cannot be used with the kind that is installed, if so."""
    if kind is None:
        return _NO_PLUGIN
    return known_fault or (_OTHER_CODE if code != learning_code(kind) else None)


def _has_inputs(kind: MapKind, available: Collection[str]) -> bool:
    return all(name in available for name, required in observer(kind).inputs.items() if required)


def observe(kind: MapKind, inputs: Mapping[str, Any]) -> pa.Table:
    """What a recording sensed of the kind. Raises CannotRun if it sensed nothing."""
    wanted = observer(kind).inputs
    if not _has_inputs(kind, inputs):
        raise CannotRun(f"needs {next(name for name, required in wanted.items() if required and name not in inputs)}")
    table = observer(kind)(**{name: inputs[name] for name in wanted if name in inputs})
    if not isinstance(table, pa.Table) or "t_s" not in table.schema.names:
        raise PluginError(f"`observe` of the map kind {kind.name} returned no pyarrow Table with a column t_s.")
    return table


@dataclass(frozen=True)
class OfferedMaps:
    """The maps that one stage may get, coarser first, and a warning for each that is left unused."""

    usable: tuple[tuple[MapKind, MapVersion], ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, versions: Sequence[MapVersion], kinds: Mapping[str, MapKind], available: Collection[str]
    ) -> "OfferedMaps":
        """`available` names the inputs that the recording will have by then. No map is read."""
        usable, warnings = [], []
        for version in versions:
            kind = kinds.get(version.kind)
            if kind and not _has_inputs(kind, available):
                continue
            if fault := fault_of(version.code, version.fault, kind):
                advice = "`pdr building learn` mends that." if kind else "Install it again, or forget the maps."
                warnings.append(f"The building's {version.kind} map is not used: {fault}. {advice}")
            elif kind:
                usable.append((kind, version))
        return cls(tuple(sorted(usable, key=lambda pair: (-pair[0].resolution_m, pair[0].name))), tuple(warnings))

    @property
    def inputs(self) -> list[str]:
        """What the kinds' `observe` read."""
        return [name for kind, _ in self.usable for name in observer(kind).inputs]

    def parts(self, identity: str) -> dict[str, list[str]]:
        """Of the fingerprint. The recording's `identity` stands for its own share of each map."""
        if not self.usable and not self.warnings:
            return {}
        return {
            MAPS: [identity, *(version.digest for _, version in self.usable), *self.warnings],
            MAP_CODE: [locating_code(kind) for kind, _ in self.usable],
        }

    def argument(self, algorithm: Algorithm, inputs: Mapping[str, Any]) -> dict[str, tuple[BuildingMaps, ...]]:
        """The keyword `maps` for the algorithm, unless there are none. Raises CannotRun if it cannot do without."""
        for message in self.warnings:
            warn(message)
        found = []
        for kind, version in self.usable:
            with contextlib.suppress(CannotRun):
                found.append(BuildingMaps(kind, version.floors, observe(kind, inputs)))
        if not found and algorithm.inputs.get(MAPS):
            raise CannotRun("needs a learned map of something that this recording sensed")
        return {MAPS: tuple(found)} if found else {}
