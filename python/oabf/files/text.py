"""Text and numbers as people and their programs save them."""

import codecs
import re
from collections.abc import Iterable

from ..checks import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MISSING = {
    "",
    "-",
    "--",
    "?",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "<na>",
    "nan+nani",
    "nan+nanj",
}
_REAL = r"(?:(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[+-]{_REAL}?j)?|[+-]?{_REAL}j|[+-]j", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#[a-z/0]+[!?]")
_DIGITS = re.compile(r"[\d.,]+")
_THOUSANDS_GAP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_SPACED_SIGN = re.compile(r" *([+-]) *")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})


def decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in (head := data[:2000]):
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"it is not text, or is cut short ({error.reason})") from None
        text = data.decode("cp1252", "replace")  # the code page matters only to labels
    if "\0" in text:
        raise InputError("it is not text")
    return text.replace("\ufeff", "").rstrip("\x1a")


def as_number(cell: str) -> str | None:
    """The cell as Python spells it, but for its decimal mark; "" if missing; None for text."""
    plain = cell.translate(_PLAIN).strip().lower().removeprefix("'")
    if plain.startswith("(") and plain.endswith(")") and plain[-2:-1] in "ij":
        plain = plain[1:-1].strip()
    if " " in plain or "'" in plain or "\u2019" in plain:
        plain = _SPACED_SIGN.sub(r"\1", _THOUSANDS_GAP.sub("", plain))
    if plain in _MISSING or _SPREADSHEET_ERROR.fullmatch(plain):
        return ""
    if plain.endswith(("i", "j")):
        plain = plain[:-1].removesuffix("*").rstrip().replace("+-", "-") + "j"
    return plain if _NUMBER.fullmatch(plain) else None


class DecimalMark:
    """Which of point and comma is the decimal mark, from the evidence of a whole table."""

    def __init__(self, numbers: Iterable[tuple[int, str]], delimiter: str) -> None:
        """`numbers` are pairs of a line and a result of `as_number`."""
        proof: dict[str, tuple[int, str]] = {}
        doubt: dict[str, tuple[int, str]] = {}
        for line, number in numbers:
            if "," not in number and "." in proof:
                continue
            for digits in _DIGITS.findall(number):
                if mark := max(".,", key=digits.rfind) if digits.strip("0123456789") else "":
                    (doubt if _is_grouped(digits, mark) else proof).setdefault(mark, (line, number))
        if len(proof) == 2:
            (first, one), (second, other) = proof.values()
            raise InputError(
                f"line {first} has {one} and line {second} has {other}: "
                "use one decimal mark throughout"
            )
        if not proof and "," in doubt and (delimiter != ";" or "." in doubt):
            line, number = doubt[","]
            raise InputError(
                f"line {line}: in {number} the comma may mark decimals or thousands; "
                "save with decimal points"
            )
        self._decimal = next(iter(proof or doubt), ".")
        self._grouping = "," if self._decimal == "." else "."

    def value(self, number: str) -> complex:
        """Raises ValueError if the marks make no sense."""
        if self._grouping in number:
            for digits in _DIGITS.findall(number):
                whole = digits.partition(self._decimal)[0]
                if self._grouping in digits and not _is_grouped(whole, self._grouping):
                    raise ValueError(number)
            number = number.replace(self._grouping, "")
        return complex(number.replace(self._decimal, ".") or "nan")


def _is_grouped(digits: str, mark: str) -> bool:
    return re.fullmatch(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+", digits) is not None


def numbers_in(name: str) -> list[int]:
    """A key that sorts rx2 before rx10."""
    return [int(digits) for digits in re.findall(r"\d+", name)]
