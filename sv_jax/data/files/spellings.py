"""How numbers, dates, times and missing values are written."""

import re
import unicodedata

_MISSING = (
    "n/a|na|n.a.|n.a|nan|-nan|null|none|nil|nd|n.d.|n/d|nc|nat|<na>|missing|\\n|.|..|...|:|"
    "-|--|---|$-|$ -|#n/a|#na|#nv|#n/d|#n/b|#\u043d/\u0434|@na|n.m.|nm"
)
MISSING = frozenset(_MISSING.split("|"))
# What a spreadsheet, in any language, or a data vendor writes where it has no value.
ERROR_MARK = re.compile(
    r"#[¡¿]?[^\Wa-z]+(?:[/. ][^\Wa-z]+)?[!?]|#{3,}|Err:\d{3}|\$\$ ?ER:.*|"
    r"(?i:#n/a\b.+|#(?:div/\d|value|ref|name|num|null)[!?]|#error|#getting_data|#invalid\b.*|"
    r"#calc|\(invalid [a-z ]+\))"
)

CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₫฿₿¢元円]|zł|Kč|kr\.?|Ft|Fr\.|"
    r"USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR)"
)
MULTIPLES = {"K": "e3", "k": "e3", "M": "e6", "B": "e9", "T": "e12"}


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands} ']\d{{3}})+|(?:,\d\d)+,\d{{3}})"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    body = rf"{digits}(?:[eE][-+]?\d+| ?[KkMBT])?"
    unit = rf"(?: ?(?:%|{CURRENCY}))?"
    money = rf"(?:{CURRENCY} ?)?"
    return re.compile(
        rf"(?:[-+] ?)?{money}{body}{unit}|{CURRENCY} ?[-+]{body}|{money}{body}-{unit}"
        rf"|{money}\({money}{body}{unit}\){unit}",
        re.ASCII,
    )


NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}  # by decimal mark

# English, German, French, Spanish, Italian, Portuguese, Dutch and Russian, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari январь января",
    "february februar fevrier febrero febbraio fevereiro februari февраль февраля",
    "march marz maerz mrz mars marzo marco maart mrt март марта",
    "april avril abril aprile апрель апреля",
    "may mai mayo maggio maio mei маи мая",
    "june juni juin junio giugno junho июнь июня",
    "july juli juillet julio luglio julho июль июля",
    "august aout agosto augustus август августа",
    "september septembre septiembre settembre setembro сентябрь сентября",
    "october oktober octobre octubre ottobre outubro октябрь октября",
    "november novembre noviembre novembro ноябрь ноября",
    "december dezember decembre diciembre dicembre dezembro декабрь декабря",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "jst": 9}
ZONES |= {"est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7}

_NAME = rf"(?P<name>{'|'.join(sorted(MONTHS, key=len, reverse=True))})\.?"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"'?(?P<y>\d{4}|\d\d)"
_GAP = r"(?:[-/.,]? ?| de )"
_MARK = r"(?: ?[-/.] ?| )"
# `a` and `b` are the day and the month, in an order that only the whole column can tell.
DAYS = {
    label: re.compile(pattern, re.ASCII)
    for label, pattern in {
        "year-month-day": rf"(?P<y>\d{{4}}){_MARK}(?P<m>\d\d?){_MARK}(?P<d>\d\d?)\.?",
        "year, month and day": (
            r"(?P<y>\d{4}) ?[年년] ?(?:(?P<m>\d\d?) ?[月월] ?(?:(?P<d>\d\d?) ?[日일号號]?)?"
            r"|第?(?P<q>\d) ?(?:季度?|분기))?"
        ),
        "yyyymmdd": r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        "either": rf"(?P<a>\d\d?) ?(?P<mark>[-/.]) ?(?P<b>\d\d?) ?(?P=mark) ?{_YEAR}\.?",
        "day, month name, year": rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        "month name, year": rf"{_NAME}{_GAP}{_YEAR}",
        "month name, day, year": rf"{_NAME}{_GAP}{_DAY}(?:[-/ ]|, ?){_YEAR}",
        "year, month name": rf"(?P<y>\d{{4}}){_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        "year-month": r"(?P<y>\d{4})(?: ?[-/] ?|[- ]?m)(?P<m>\d\d?)",
        "month-year": r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
        "year-quarter": r"(?P<y>\d{4})[-: ]?q(?P<q>\d)",
        "quarter-year": r"q(?P<q>\d)[-/ ]?(?P<y>\d{4})",
    }.items()
}
_ZONE = rf"(?: ?(?P<zone>{'|'.join(ZONES)}))?(?: ?(?P<offset>[-+]\d\d?(?::?\d\d)?))?"
TIME = re.compile(
    r"(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?)?"
    rf"(?: ?(?P<half>[ap])\.?m\.?)?{_ZONE}",
    re.ASCII,
)
_CLOCK = re.compile(r"(?:, | - |[ t_])(?=\d\d?:\d\d)|(?<=\d{8})[ t](?=\d{4})", re.ASCII)
_WEEKDAY = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son)[a-z]*\.?,? "
    r"|^(?:mo|di|mi|do|fr|sa|so)\.?,? "
    r"| ?\([月火水木金土日월화수목금토일一二三四五六]\)$| ?(?:星期|周|週).$| ?.(?:曜日|요일)$"
    r"| ?(?:\u0433\.?|года)$"  # "year", which follows a Russian date
)
DATE_NAME = re.compile(
    r"(?<![a-z])(?:dates?|datum|data|dato|fecha|day|tag|jour|month|year|jahr|period[eo]?|zeit|"
    r"zeitraum|time|(?:date|time)(?:time|stamp)|unix|epoch|ts|dt|dtyyyymmdd|yyyymm(?:dd)?|caldt)"
    r"(?![a-z])|date$|time$|日期|日付|年月|날짜|일자|дата"
)
_SURELY_DATES = re.compile(
    r"(?:dates?|datum|fecha|date ?time|timestamp|(?:observation|trade)[ _]date|日期|日付|날짜|дата)"
    r"(?: \(\d+\))?"
)
_DATE_LIKE = re.compile(
    r"(?<![\d.,])(?:1[89]|20)\d\d(?:[01]\d(?:[0-3]\d(?:\d{4,6})?)?)?(?!\d)"  # a year
    r"|(?<![\d.,])\d{1,3}(?: ?[-/.年년] ?| )\d\d?(?: ?[-/.月월] ?| )\d{1,4}(?![\d.,])"
    r"|^\d\d?[-/. ]*[^\W\d]{3,}[-/.,' ]*\d{2,4}\b"  # a month in any language
    r"|^\d\d?(?:/| ?[月월] ?)\d\d?(?!\d)|^\d?q\d?[-' ]?\d\d$"
    rf"|^\d\d?[-/. ]*{_NAME}$"
)
_PLAIN = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {"\u2019": "'"})


def plain(text: str) -> str:
    """With ordinary spaces, digits, minus signs and apostrophes."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return re.sub("[\u200b\u200e\u200f]", "", text)


def folded(text: str) -> str:
    """A name as it is compared: in one case, and with single spaces."""
    return " ".join(plain(text).casefold().split())


def split_moment(text: str) -> tuple[str, str]:
    """The day and the time of day, which may be empty."""
    day, *clock = _CLOCK.split(folded(text), maxsplit=1)
    return day, "".join(clock)


def match_day(day: str) -> tuple[str, dict[str, str]] | None:
    """The name of a day's spelling, and its fields."""
    if not day.isascii():
        day = unicodedata.normalize(
            "NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", day))
        )
    day = _WEEKDAY.sub("", day)
    for label, pattern in DAYS.items():
        if found := pattern.fullmatch(day):
            return label, {key: value for key, value in found.groupdict().items() if value}
    return None


def resembles_a_date(cell: str) -> bool:
    """Whether text has the parts of a date, in whatever spelling."""
    return len(cell) <= 50 and bool(_DATE_LIKE.search(folded(cell)))


def is_mostly_digits(cell: str) -> bool:
    return 2 * sum(map(str.isdigit, cell)) >= len(cell.strip()) > 0


def surely_names_dates(name: str) -> bool:
    return bool(_SURELY_DATES.fullmatch(folded(name)))


def names_dates(name: str) -> bool:
    return bool(DATE_NAME.search(folded(name)))
