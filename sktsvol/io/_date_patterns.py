"""Where the parts of a date and time stand in a cell, found from its shape.

The regular expressions here match shapes, in which every digit is written as 9.
"""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ._words import DATE_FILLERS, MONTHS, fold

#: Abbreviations of zones: the offset from UTC in minutes, and the IANA time zone. One
#: that several countries use has neither, and is read as local time.
ZONES: dict[str, tuple[int | None, str | None]] = {
    **dict.fromkeys(["z", "utc", "gmt"], (0, None)),
    **dict.fromkeys(["cet", "mez"], (60, "Europe/Berlin")),
    **dict.fromkeys(["cest", "mesz"], (120, "Europe/Berlin")),
    **dict.fromkeys(["cst", "ist"], (None, None)),
    "wet": (0, "Europe/Lisbon"),
    "west": (60, "Europe/Lisbon"),
    "bst": (60, "Europe/London"),
    "eet": (120, "Europe/Helsinki"),
    "eest": (180, "Europe/Helsinki"),
    "msk": (None, "Europe/Moscow"),
    "et": (None, "America/New_York"),
    "est": (-300, "America/New_York"),
    "edt": (-240, "America/New_York"),
    "cdt": (-300, "America/Chicago"),
    "mst": (-420, "America/Denver"),
    "mdt": (-360, "America/Denver"),
    "pst": (-480, "America/Los_Angeles"),
    "pdt": (-420, "America/Los_Angeles"),
    "hkt": (480, "Asia/Hong_Kong"),
    "jst": (540, "Asia/Tokyo"),
    "kst": (540, "Asia/Seoul"),
    "aest": (600, "Australia/Sydney"),
    "aedt": (660, "Australia/Sydney"),
}

_ZONE = (
    rf"(?: ?\(?(?P<zone>{'|'.join(sorted(ZONES, key=len, reverse=True))})(?![a-z])\)?)?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?(?![9:]))?"
)
_TIME = re.compile(
    r"(?:(?P<am>上午|午前|오전) ?|(?P<pm>下午|午後|오후) ?)?"
    r"(?<![9:])(?P<hour>99?)(?=[:h]99|h\b|[ _-]?[ap]\.?m\b)(?:[:h](?P<minute>99)|h)?"
    r"(?::(?P<second>99)(?:[.,:](?P<fraction>9{1,9})9*)?)?"
    rf"(?:[ _-]?(?P<meridiem>[ap])\.?m\b\.?)?{_ZONE}(?: \([a-z ]+\))?"
)
_PACKED = re.compile(
    r"(?P<year>9999)(?P<month>99)(?P<day>99)[ t_-](?P<hour>99)(?P<minute>99)"
    rf"(?P<second>99)?(?P<fraction>999)?{_ZONE}"
)
_PERIODS = [
    re.compile(r"(?P<year>9999)(?:[-/]|-?m|年)(?P<month>99?)月?"),
    re.compile(r"(?P<month>99?)[-/](?P<year>9999)"),
    re.compile(r"(?P<year>9999)[- ]?q(?P<quarter>9)"),
    re.compile(r"q(?P<quarter>9)[- /](?P<year>9999)"),
]
_RANGE = re.compile(r" - | to |(?<=[9z])/(?=9{4}-)|(?<=:99)-(?=99?[./]|9999-)")
# After an ISO date this is an offset from UTC.
_END_TIME = re.compile(r"(?<=9:99)(?<!:99:99)-99?:99$")
# After a date: 15.30, 15-30-00, 15時30分 or the hour alone.
_TIME_WITHOUT_COLONS = re.compile(
    r"(?:(?<=[-./9]{6}[ t_])|(?<=9[日일])|(?<=9[日일] ))"
    r"(99?([.時时点시-]99([.分분-]99)?)?)[時时点시分분秒초]?(?=( ?[ap]m)?$)"
)
_ZONE_NAME = re.compile(r"(?<=[9Z])[ \[]([A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]+)+)\]?$")
_TOKEN = re.compile(r"9+|[^\W\d]+")
#: The dates that spreadsheets, databases and pandas put before a bare time of day.
DUMMY_DATE = re.compile(r"(1899-12-3[01]|1900-01-0[01]|1970-01-01)[ T]")
_TIME_RANGE = re.compile(r"99?(:99)? ?- ?99?(:99)?")


@dataclass
class DatePattern:
    """The positions of the digits in one shape of date, and what its words say.

    Attributes
    ----------
    spans : dict
        Where each part starts and ends. The two that are ambiguous in 03/04/2025 are
        ``day_or_month`` and ``month_or_day``.
    month : int
        The month, if it is written as a word.
    meridiem : {"a", "p"} or None
        The half of the day, on a 12-hour clock.
    zone, zone_name, sign : str or None
        A key of ``ZONES``, an IANA time zone, and the sign of an offset from UTC.
    dotted : bool
        Whether points separate the parts, as they do where the day comes first.
    """

    spans: dict[str, tuple[int, int]] = field(default_factory=dict)
    month: int = 1
    meridiem: str | None = None
    zone: str | None = None
    zone_name: str | None = None
    sign: str | None = None
    dotted: bool = False

    def add_groups(self, found: re.Match[str]) -> None:
        """Take in the groups of a match."""
        for name, text in found.groupdict().items():
            if name in ("meridiem", "zone", "sign"):
                setattr(self, name, text or getattr(self, name))
            elif text and name in ("am", "pm"):
                self.meridiem = name[0]
            elif text:
                self.spans[name] = found.span(name)


@lru_cache(maxsize=4096)
def date_pattern(shape: str) -> DatePattern | None:
    """Return the pattern of a date, or of a range's start; None for other shapes."""
    if len(shape) > 100 or "99" not in shape:
        return None
    if zone_name := _ZONE_NAME.search(shape):
        pattern = date_pattern(shape[: zone_name.start()])
        return pattern and replace(pattern, zone_name=zone_name[1])
    # Letter by letter, so that positions hold.
    text = "".join(fold(c)[:1] or " " for c in shape)
    if not _PACKED.fullmatch(text):
        text = _TIME_WITHOUT_COLONS.sub(_with_colons, text)
    for found in _RANGE.finditer(text):
        start, end = text[: found.start()], text[found.end() :]
        ends = _match_pattern(end) or (":" in start and _TIME.fullmatch(end))
        if ends and (pattern := _match_pattern(start)):
            return pattern
    if not text.startswith("9999-"):
        text = _END_TIME.sub("", text)
    return _match_pattern(text)


def _with_colons(time: re.Match[str]) -> str:
    clock = re.sub("[^9]", ":", time[1]) if time[2] else time[1] + "h" * (not time[4])
    return clock.ljust(len(time[0]))


def is_time_of_day(shape: str) -> bool:
    """Tell whether a shape is a time of day, or a range of times, with no date."""
    start = _RANGE.split(shape.lower())[0]
    return bool(_TIME.fullmatch(start) or _TIME_RANGE.fullmatch(shape))


def _match_pattern(text: str) -> DatePattern | None:
    pattern = DatePattern()
    for regex in (*_PERIODS, _PACKED):
        if found := regex.fullmatch(text):
            pattern.add_groups(found)
            return pattern
    text = text.replace("_", " ").rstrip()
    if time := _TIME.search(text):
        pattern.add_groups(time)
        text = text[: time.start()] + " " * len(time[0]) + text[time.end() :]
    if re.search(r"[^\w\s.,/'()-]|^,|,[.-]*$", text):
        return None
    tokens = list(_TOKEN.finditer(text))
    runs = [token.span() for token in tokens if token[0][0] == "9"]
    names = [t[0] for t in tokens if t[0][0] != "9" and t[0] not in DATE_FILLERS]
    if any(name not in MONTHS for name in names):
        return None
    # The lengths of the runs of digits, with 1 counted as 2: "422" is 2025-3-04.
    sizes = "".join(str(min(end - start, 9)) for start, end in runs).replace("1", "2")
    if names:
        pattern.month = MONTHS[names[-1]]
        parts = {"24": "day year", "22": "day year", "42": "year day", "4": "year"}
    elif sizes == "8" and time:
        start = runs[0][0]
        runs = [(start, start + 4), (start + 4, start + 6), (start + 6, start + 8)]
        parts = {"8": "year month day"}
    elif runs and "," not in text[runs[0][0] : runs[-1][1]]:
        pattern.dotted = text[runs[0][1] :].startswith(".")
        parts = {"422": "year month day"}
        parts |= dict.fromkeys(["224", "222"], "day_or_month month_or_day year")
    else:
        return None
    if sizes not in parts:
        return None
    pattern.spans.update(zip(parts[sizes].split(), runs, strict=True))
    start, end = pattern.spans["year"]
    return pattern if end - start > 1 else None
