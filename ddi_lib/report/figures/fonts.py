"""A font that is quick to embed.

Matplotlib cuts a font down to a figure's letters for each PDF, and with DejaVu Sans's 6,000 glyphs and its
tables for other scripts, that takes as long as all the drawing. So its Latin part is cut out once, and kept
in matplotlib's cache folder. Any other letter still comes from the whole font.
"""

import logging
import uuid
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager

_WHOLE, _LATIN = "DejaVu Sans", "Figure Sans"
_LETTERS = (*range(0x20, 0x7F), *range(0xA0, 0x100), 0x2013, 0x2026, 0x2212)
_FAMILY, _FULL_NAME, _POSTSCRIPT_NAME, _PREFERRED_FAMILY = 1, 4, 6, 16  # records of a font's names


def font_families() -> list[str]:
    path = Path(mpl.get_cachedir(), f"ddi-latin-{len(_LETTERS)}-{mpl.__version__}.ttf")
    try:
        if not path.exists():
            _cut(path)
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):  # a full disk or a damaged file, which need cost only time
        return [_WHOLE]
    return [_LATIN, _WHOLE]


def _cut(path: Path) -> None:
    from fontTools import subset  # type: ignore[import-untyped]

    logging.getLogger(subset.__name__).setLevel(logging.ERROR)
    options = subset.Options(drop_tables=["GSUB", "GPOS", "GDEF", "MATH", "FFTM"], legacy_kern=True)
    options.name_IDs, options.glyph_names, options.notdef_outline = ["*"], True, True
    with subset.load_font(str(font_manager.findfont(_WHOLE)), options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(unicodes=_LETTERS)
        cutter.subset(font)
        for record in font["name"].names:
            if record.nameID in (_FAMILY, _FULL_NAME, _PREFERRED_FAMILY):
                record.string = _LATIN
            elif record.nameID == _POSTSCRIPT_NAME:
                record.string = _LATIN.replace(" ", "")
        font.save(partial := path.with_suffix(f".{uuid.uuid4().hex}"))  # other jobs may be at it too
    partial.replace(path)
