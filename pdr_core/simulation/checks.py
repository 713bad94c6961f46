"""Refusing wrong arguments."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from pdr_core.errors import UsageError, unknown


def check_number(name: str, value: object, low: float = -1e7, high: float = 1e7, *, whole: bool = False) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        raise UsageError(f"{name} must be a {'whole ' if whole else ''}number, not {value!r}.")
    if not low <= float(value) <= high:
        raise UsageError(f"{name} must be between {low:g} and {high:g}, not {value}.")


def check_optional(name: str, value: object, low: float, high: float, *, whole: bool = False) -> None:
    if value is not None:
        check_number(name, value, low, high, whole=whole)


def check_seed(name: str, value: object) -> None:
    check_number(name, value, 0, math.inf, whole=True)


def check_choice(kind: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise UsageError(unknown(kind, str(value), known))
