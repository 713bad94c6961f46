"""What a reader plugin is."""

from collections.abc import Callable
from dataclasses import dataclass

from pdr_core.model.capture import Capture
from pdr_core.reading.options import ReadOptions
from pdr_core.reading.source import Source


@dataclass(frozen=True)
class Reader:
    """One format. `recognises` looks at content, not at the file's name, and is quick.

    When several recognise a source, the one with the highest `priority` reads it.
    """

    name: str
    description: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, ReadOptions], Capture]
    priority: int = 0
