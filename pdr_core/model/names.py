"""Names of recordings, which also serve as names of folders."""

import re
import unicodedata

_UNSAFE = re.compile(r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|\ud800-\udfff]')
_MAX_BYTES = 200


def file_name(path: str) -> str:
    """The last part of a path from someone else's machine, made safe."""
    return safe_name(path.replace("\\", "/").rpartition("/")[2])


def safe_name(text: str) -> str:
    """Without separators, control characters or a start that hides a file or looks like a flag."""
    name = _UNSAFE.sub("_", unicodedata.normalize("NFC", text)).encode()[:_MAX_BYTES].decode(errors="ignore")
    return name.lstrip(".- ").rstrip(". ") or "recording"
