"""SAS and Stata keep a time as a number, and only its display format says what the number counts."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Unit = Literal["days", "seconds", "milliseconds", "leap_milliseconds", "clock"]

_EPOCH = np.datetime64("1960-01-01", "us")
_MICROSECONDS = {
    "days": 86_400e6,
    "seconds": 1e6,
    "milliseconds": 1e3,
    "leap_milliseconds": 1e3,
    "clock": 1e6,
}
_SAS: dict[Unit, str] = {
    "seconds": r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|\w{3}DFDT"
    r"|([BE]|IS)8601(D[NTXZ]|LX)",
    "days": r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]|JULIAN"
    r"|NLDATE\w*|\w{3}DF(DD|DE|MY|WDX|WKX)|([BE]|IS)8601DA|MINGUO|NENGO",
    "clock": r"TIME|TIMEAMPM|HHMM|TOD|NLTIM\w*|([BE]|IS)8601TM",
}
_STATA: dict[Unit, str] = {"days": "%-?t?d.*", "milliseconds": "%-?tc.*", "leap_milliseconds": "%-?tC.*"}
# These months began after a leap second, which Stata's %tC counts.
_LEAPS = np.array(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    "datetime64[us]",
)


def unit_of(display_format: str | None, is_stata: bool) -> Unit | None:
    """Return what a number with this display format counts, or None if it is no time."""
    name = display_format or ""
    if not is_stata:
        name = re.sub(r"\d*(\.\d*)?$", "", name.upper())  # less its width
    units = _STATA if is_stata else _SAS
    return next((unit for unit, pattern in units.items() if re.fullmatch(pattern, name)), None)


def as_times(numbers: NDArray[np.float64], unit: Unit) -> NDArray[np.datetime64] | None:
    """Return the times, or None if any is outside the calendar. A clock time falls on the epoch's day."""
    micro = np.round((np.floor(numbers) if unit == "days" else numbers) * _MICROSECONDS[unit])
    if np.any((micro < -1959 * 365 * 86_400e6) | (micro > 8041 * 365.25 * 86_400e6)):
        return None
    times = _EPOCH + micro.astype("timedelta64[us]")
    if unit == "leap_milliseconds":
        counted = np.sort(_LEAPS) + np.arange(1, len(_LEAPS) + 1).astype("timedelta64[s]")
        times -= np.searchsorted(counted, times, side="right").astype("timedelta64[s]")
    return times.astype("datetime64[D]") if unit == "days" else times
