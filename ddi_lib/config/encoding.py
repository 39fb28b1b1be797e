"""The text of a file that a user has written: a config, a layout or a query."""

import codecs

NOT_UTF8 = "is not UTF-8 text. Save it as UTF-8."


def decoded(data: bytes) -> str | None:
    """Decode UTF-8, or UTF-16 that has a byte order mark. Return None for anything else."""
    try:
        return data.decode("utf-16" if data[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig")
    except UnicodeError:
        return None
