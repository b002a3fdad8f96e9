"""A file as lines of tokens, with errors and doubts that say where."""

import functools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._limits import MAX_INSTANCE_BYTES, MAX_N
from jaxopt_ia._readers import notation
from jaxopt_ia._readers.notation import Exact, Marks
from jaxopt_ia._readers.report import Report
from jaxopt_ia._spec.textfiles import read_text

# #REF! is no comment, but a spreadsheet's lost number.
_COMMENT = re.compile(r'^[\s",;]*(c|%|//|sep=|```).*|#(?![a-z/0]+[!?]|n/a).*')
_SEPARATORS = str.maketrans(',;|"[]', "      ")
_LOOKALIKES = {ord("−"): "-", 0x200B: "", 0xFEFF: ""} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_QUOTED_COMMA = r'"(-?[\d. ]+(?:,[\d.]+)+(?:[eE][-+]?\d+)?)"'
_TOKEN = r'((?:[^\s,;|"\[\]]|(?<=\d)[%s](?=\d))+)'  # the marks go in at %s


class Row(NamedTuple):
    line: int
    cells: list[str]


class Lines:
    """Iterates over the tokens of the lines that hold data, in lower case, from line `start` up to line `end`."""

    def __init__(self, path: str | os.PathLike[str], marks: Marks, report: Report) -> None:
        self.path, self.marks, self.report = os.fspath(path), marks, report
        text = read_text(path, MAX_INSTANCE_BYTES)
        text = text if text.isascii() else unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
        self.texts = text.split("\n")
        self.line, self.start, self.end = 0, 1, len(self.texts) + 1
        self.quotes_commas = '"' in text and any(re.search(_QUOTED_COMMA, data) for data in self._data())
        self.commas_separate = self.quotes_commas or not (
            "comma" in marks or ("," in text and (";" in text or "\t" in text) and self._has_other_separator())
        )

    def _data(self) -> Iterator[str]:
        return (_COMMENT.sub("", text.lower()) for text in self.texts[self.start - 1 : self.end - 1])

    def _has_other_separator(self) -> bool:
        return any(re.search(r"\d,\d", data) and re.search(r"\d[;\t]\s*[-\d]", data) for data in self._data())

    def is_named(self, *endings: str) -> bool:
        return any(ending in os.path.basename(self.path).lower() for ending in endings)

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, as they stand, comments among them."""
        for line in range(self.start, self.end):
            if self.texts[line - 1].strip(' \t,;|"'):
                yield line, self.texts[line - 1]

    def split(self, text: str) -> list[str]:
        if self.marks.thousands == "space":
            text = re.sub(r"(?<=\d)[ \u202f\u2009](?=\d{3}(?!\d))", "", text)
        if not self.commas_separate:
            return re.findall(_TOKEN % ",", text)
        if self.quotes_commas:
            return ["".join(found) for found in re.findall(f"{_QUOTED_COMMA}|{_TOKEN % '.'}", text)]
        return text.translate(_SEPARATORS).split()

    def tokens(self, text: str) -> list[str]:
        return self.split(_COMMENT.sub("", text.lower()))

    def __iter__(self) -> Iterator[list[str]]:
        for line, data in enumerate(self._data(), self.start):
            if tokens := self.split(data):
                self.line = line
                yield tokens

    def rows(self) -> Iterator[Row]:
        return (Row(self.line, tokens) for tokens in self)

    def each(self, rows: Iterable[Row]) -> Iterator[list[str]]:
        """The cells of `rows`, such that an error names the line."""
        for self.line, cells in rows:
            yield cells

    def first(self) -> list[str]:
        for tokens in self:
            return tokens
        raise InputError(f"{self.path} holds no data.")

    def error(self, message: str, line: int | None = None) -> InputError:
        line = line or self.line or self.start
        text = self.texts[line - 1]
        if (
            self.commas_separate
            and re.search(r"\d,\d", text)
            and re.search(r"\d +-?\d", text)
            and "=comma" not in message
        ):
            message += " If a comma is part of a number, add decimal=comma or thousands=comma."
        return InputError(f"{self.path}, line {line}: {message}")

    def doubt(self, message: str, line: int | None = None) -> None:
        self.report.doubts.append(f"{self.path}{f', line {line}' * bool(line)}: {message}")

    def _evidence(self) -> Iterator[tuple[int, str]]:
        """The lines that show how numbers are written. In a table, c may begin a name; Pisinger's time is no data."""
        texts = ((line, text.lower().partition("#")[0]) for line, text in self.numbered())
        return ((line, text) for line, text in texts if not re.match(r"\s*(c\s|time\W|[%/])", text))

    @functools.cached_property
    def _decimal_mark(self) -> str:
        tokens = (token for _, text in self._evidence() for token in self.split(text))
        mark = self.marks.decimal_mark or notation.evident_mark(tokens) or self._likely_mark()
        self.report.details += ["decimal commas"] * (mark == "comma")
        return mark

    def _likely_mark(self) -> str:
        """For a file whose numbers all allow both marks, as 1,250 does. Semicolons go with decimal commas."""
        for line, text in self._evidence():
            for token in self.split(text) if ";" in text or "," in text else ():
                if "," in token and notation.possible_marks(token):
                    role = "a decimal mark" if ";" in text else "a mark of thousands"
                    self.doubt(f"The comma of {token} is taken as {role}. Add decimal=comma or thousands=comma.", line)
                    return "comma" if ";" in text else "point"
                if ";" in text and "." in token and notation.possible_marks(token) == ["point", "comma"]:
                    way = "Add decimal=point or thousands=point."
                    self.doubt(f"The point of {token} is taken as a decimal mark. {way}", line)
                    return "point"
        return "point"

    def number(self, token: str, what: str = "a number") -> Exact:
        if len(token) < 40 and token.isascii() and token.removeprefix("-").isdigit():
            return int(token)
        if (value := notation.parse(token, self._decimal_mark)) is None:
            mark = f" The decimal mark is a {self._decimal_mark}." * bool(notation.possible_marks(token))
            raise self.error(f"Expected {what}, not {quoted(token) if token else 'an empty cell'}.{mark}")
        return value

    def non_negative(self, token: str, what: str) -> Exact:
        if (value := self.number(token, what)) < 0:
            raise self.error(f"Expected {what} of at least 0, not {token}.")
        return value

    def whole(self, token: str, what: str, least: int, most: int) -> int:
        value = self.number(token, what)
        if not (isinstance(value, int) and least <= value <= most):
            raise self.error(f"Expected {what} from {least:,} to {most:,}, not {quoted(token)[1:-1]}.")
        return value

    def size(self, token: str, things: str) -> int:
        return self.whole(token, f"a number of {things}", 1, MAX_N)

    def count(self, token: str, things: str) -> int:
        return self.whole(token, f"a number of {things}", 0, MAX_INSTANCE_BYTES)

    def miscount(self, announced: int, found: int, things: str, header: int, hint: str = "") -> InputError:
        cause = " Is it cut short?" * (found < announced)
        return self.error(f"Line {header} announces {announced:,} {things}, but the file has {found:,}.{cause}{hint}")
