"""What a user can say about how to read a file. Each field is also a flag, so only the standard library is imported."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    """Every field is text as the user typed it, or None."""

    reader: str | None = field(
        default=None, metadata={"metavar": "NAME", "help": "Use this reader instead of recognising the format."}
    )
