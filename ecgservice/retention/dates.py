"""Which acquisition times a rule believes. A wrong one would destroy a recording too early."""

import datetime as dt

EARLIEST_YEAR = 1990
"""Clocks restart at 1900, 1904, 1970 or 1980 and run on. EDF writes 1985 for no date."""
_RESET_OF_2000 = dt.date(1999, 12, 31), dt.date(2000, 12, 31)
"""Most clock chips restart at its first midnight, which is a day earlier west of Greenwich."""
_WIDEST_OFFSET = dt.timedelta(hours=14)


def is_plausible(
    on_clock: dt.datetime, instant: dt.datetime, uploaded_at: dt.datetime, born: dt.date | None
) -> bool:
    """`on_clock` is as the device showed it. For `instant`, a zone may have been assumed."""
    day = on_clock.date()
    leeway = _WIDEST_OFFSET if on_clock.tzinfo is None else dt.timedelta()
    return not (
        day.year < EARLIEST_YEAR
        or _RESET_OF_2000[0] <= day <= _RESET_OF_2000[1]
        or (day.month, day.day) == (1, 1)  # A firmware's first day, or a date cut to its year.
        or instant > uploaded_at + leeway
        or (born is not None and day < born)
    )
