"""The text of a file that a user has written: a config, a layout or a query."""

import codecs

NOT_UTF8 = "is not UTF-8 text. Save it as UTF-8."


def decoded(data: bytes) -> str | None:
    """As UTF-8, or as UTF-16 where a mark says so. None if it is neither."""
    try:
        return data.decode("utf-16" if data[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig")
    except UnicodeError:
        return None
