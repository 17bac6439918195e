"""Which code page holds text that is not Unicode.

A table has only a few bytes beyond ASCII, too few for letter frequencies. So each reading is judged
by whether its characters are in everyday use, and by the words that tables of prices have.
"""

import re
from contextlib import suppress
from itertools import islice

from sv_jax.errors import warn

WESTERN = "cp1252"
SAMPLE = 200  # runs of bytes beyond ASCII
# The national standards put punctuation and the everyday characters in blocks of their own.
_EVERYDAY = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
    "cp932": rb"[\x81-\x83\x88-\x98].",
}
_WORDS = {
    "cp949": r"\d ?[년월]|날짜|일자|종가|시가|고가|저가|환율|가격|지수|거래|종목|수익|금리|달러",
    "gb18030": r"\d ?[年月]|日期|时间|收盘|开盘|价格|汇率|指数|成交|代码|收益|利率|美元|人民币|股",
    "cp950": r"\d ?[年月]|日期|時間|收盤|開盤|最高|價格|匯率|指數|成交|代號|報酬|利率|美元|股",
    "cp932": r"\d ?[年月]|日付|日時|年月|終値|始値|高値|価格|為替|指数|出来高|銘柄|金利|ドル|円",
    "cp1251": r"(?i)дата|время|цена|курс|закр|откр|объ.м|индекс|доллар|значение",
    WESTERN: r"(?!)",
}
_RUN = re.compile(rb"[\x80-\xff][^\0-\x20,;]{0,5000}")
_CYRILLIC = re.compile(r"[\u0400-\u042f]?[\u0430-\u045f]+|[\u0400-\u042f]+")


def guess(data: bytes) -> str:
    """The likeliest code page. It is Windows-1252 unless another does better."""
    pieces = []
    for found in islice(_RUN.finditer(data), SAMPLE):
        before = re.search(rb"[0-9A-Za-z]* ?\Z", data[max(found.start() - 20, 0) : found.start()])
        pieces.append((before[0] if before else b"") + found[0])
    sample = b"\n".join(pieces)
    scores = {}
    for page, words in _WORDS.items():
        with suppress(UnicodeError):
            text = sample.decode(page, "replace" if page == WESTERN else "strict")
            scores[page] = _everyday_share(text, page) + len(set(re.findall(words, text))) / 2
    best = max(scores, key=scores.__getitem__)
    if scores[best] <= max(scores[WESTERN], 0.6):
        return WESTERN
    rivals = [page for page in scores if page != best and scores[page] == scores[best]]
    # Hangul fills a part of the block of everyday Chinese, which longer Chinese text would leave.
    if rivals and not (
        best == "cp949" and len(set(re.findall("[가-힣]", sample.decode(best)))) > 12
    ):
        warn(f"This file was read as {best} text, but may be {rivals[0]}. Give its encoding=.")
    return best


def _everyday_share(text: str, page: str) -> float:
    """How many of the characters beyond ASCII would be ordinary in this code page."""
    ordinary = total = 0
    for found in re.finditer(r"[^\0-\x7f]+", text):
        run = found[0]
        sides = text[found.start() - 1 : found.start()] + text[found.end() : found.end() + 1]
        in_latin_word = bool(re.search("[A-Za-z]", sides))
        total += len(run)
        if page == WESTERN:
            accents = len(run) <= 3 and run.isalpha() and in_latin_word
            signs = not run.strip("€£¥°\xa0")
            ordinary += len(run) * (len(run) == 1 or accents or signs)
        elif page == "cp1251":
            words = [word for word in re.findall(r"\w+", run) if _CYRILLIC.fullmatch(word)]
            ordinary += 0 if in_latin_word else sum(map(len, words))
        elif len(run) > 1 or not re.search("[a-z]", sides):
            ordinary += sum(bool(re.match(_EVERYDAY[page], x.encode(page))) for x in run)
    return ordinary / max(total, 1)
