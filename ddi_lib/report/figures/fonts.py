"""A font that is quick to embed.

Matplotlib cuts a font down to a figure's letters for each PDF, and with DejaVu Sans's 6,000 glyphs and its
tables for other scripts, that took as long as all the drawing. So its Latin part is cut out once for the
process. Any other letter still comes from the whole font.
"""

import atexit
import logging
import shutil
import tempfile
from functools import cache
from pathlib import Path

from fontTools import subset  # type: ignore[import-untyped]
from matplotlib import font_manager

_WHOLE, _LATIN = "DejaVu Sans", "Figure Sans"
_LETTERS = (*range(0x20, 0x7F), *range(0xA0, 0x100), 0x2013, 0x2026, 0x2212)
_FAMILY_NAME_IDS = (1, 4, 6, 16)


@cache
def font_families() -> list[str]:
    logging.getLogger(subset.__name__).setLevel(logging.ERROR)
    options = subset.Options(drop_tables=["GSUB", "GPOS", "GDEF", "MATH", "FFTM"], legacy_kern=True)
    options.name_IDs, options.glyph_names, options.notdef_outline = ["*"], True, True
    folder = Path(tempfile.mkdtemp(prefix="ddi-font-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with subset.load_font(str(font_manager.findfont(_WHOLE)), options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(unicodes=_LETTERS)
        cutter.subset(font)
        for record in font["name"].names:
            if record.nameID in _FAMILY_NAME_IDS:
                record.string = _LATIN.replace(" ", "") if record.nameID == 6 else _LATIN
        font.save(folder / "latin.ttf")
    font_manager.fontManager.addfont(folder / "latin.ttf")
    return [_LATIN, _WHOLE]
