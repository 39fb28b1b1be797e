"""Users' names as names of files, and in a fixed order."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

_SAFE_NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,98}[A-Za-z0-9_])?")
_RESERVED = re.compile(
    r"simulation|summary\.csv|index\.html|datapackage\.json|con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE
)


def can_name_study(name: str) -> bool:
    return bool(_SAFE_NAME.fullmatch(name)) and not _RESERVED.fullmatch(name)


def short_hash(text: str, length: int) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:length]


def safe_name(text: str) -> str:
    """Return the text if it can name a file, or else a readable name that a hash keeps unique."""
    if _SAFE_NAME.fullmatch(text) and len(text) <= 40:
        return text
    words = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:30]
    return f"{words or 'x'}_{short_hash(text, 6)}"


def by_name(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """Sort a mapping by its names, `x2` before `x10`, so that nothing depends on the order of keys."""

    def key(name: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name).casefold(), name

    return {name: mapping[name] for name in sorted(mapping, key=key)}
