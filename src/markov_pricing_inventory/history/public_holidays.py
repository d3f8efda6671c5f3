"""A country's or a region's public holidays, from the `holidays` package."""

import re

from ..errors import InputError, did_you_mean
from .periods import Calendar

Holidays = tuple[tuple[int, str], ...]  # each one's date as an ordinal, and its name

_YEARS_AHEAD = 3  # no plan looks further
_REMARK = re.compile(r" \(.*")  # such as "(observed)"


def public_holidays(code: str, calendar: Calendar) -> Holidays:
    """Return the holidays of a code such as FR or US-CA, in the calendar's years and the next few."""
    import holidays

    first, coming = calendar.start(0), calendar.start(calendar.coming)
    if first is None or coming is None:
        raise InputError("--holidays needs sales with dates, but their periods are only numbered. Drop the flag.")
    country, _, region = code.strip().upper().replace("_", "-").partition("-")
    known = holidays.list_supported_countries()
    if country not in known:
        raise InputError(f'--holidays is "{code}". Give the code of a country or a region, such as FR, GB or US-CA.')
    regions = {name.upper(): name for name in known[country]}
    if region and region not in regions:
        choice = did_you_mean(region, list(regions)) if regions else f"Give {country} alone."
        raise InputError(f'--holidays is "{code}", but {country} has no region {region}. {choice}')
    years = range(first.year, min(coming.year + _YEARS_AHEAD, 9999))
    found = holidays.country_holidays(country, regions.get(region), years, language="en_US")
    return tuple((day.toordinal(), _REMARK.sub("", name)) for day in sorted(found) for name in found.get_list(day))
