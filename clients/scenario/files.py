"""A scenario file, whether it holds lines of words, CSV or JSON Lines."""

import logging
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, Final

from msgspec import DecodeError, json

from clients.formats.files import read_lines
from clients.scenario.language import FLAGS, VERBS, Step, parse, resembles_verb, verb_of
from protocol.tables import SAMPLED_LINES, Row, Table, by_column, column_name, is_yes
from protocol.text import TextError

_ALIASES: Final = {
    "action": "command",
    "qty": "quantity",
    "size": "quantity",
    "id": "order",
    "order_id": "order",
}
_REMARKS: Final = ("comment", "note", "notes")
_SPACED_EQUALS: Final = re.compile(r"\s*=\s*")
_decode_object: Final = json.Decoder(dict[str, Any], float_hook=Decimal).decode

log = logging.getLogger(__name__)


class Scenario:
    """Making one reads the whole file and raises `TextError`, so that a mistake on the last line
    stops the first from being sent. Nothing but a survey of it stays in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._table = Table(lambda: read_lines(path), _delimits)
        self._titles: list[Row] = []
        self.steps = 0
        self.verbs: set[str] = set()
        self.accounts: set[str] = set()
        self.symbols: set[str] = set()
        for step in self:
            self.steps += 1
            self.verbs.add(step.verb)
            if step.side is not None:
                self.accounts.add(step.account)
                self.symbols.add(step.symbol)
        for number, words in self._titles:
            log.warning("line %d is taken for a title: %.70r", number, " ".join(words))

    def __iter__(self) -> Iterator[Step]:
        self._titles = []
        started = False
        for number, words in self._rows():
            if not started and number <= SAMPLED_LINES and _is_title(words):
                self._titles.append((number, words))
                continue
            started = True
            yield self._parse(number, words)
        if self._titles and not started:
            self._parse(*self._titles[0])

    def _parse(self, number: int, words: list[str]) -> Step:
        try:
            return parse(words, self._table.decimal_commas)
        except TextError as error:
            raise TextError(f"line {number}: {error}") from None

    def _rows(self) -> Iterator[Row]:
        if any(line.lstrip().startswith("{") for _, line in islice(read_lines(self._path), 1)):
            return _json_rows(self._path)
        if self._table.delimiter:
            return _table_rows(self._table)
        lines = ((number, _words(line)) for number, line in read_lines(self._path))
        return (row for row in lines if row[1])


def _delimits(line: str, mark: str) -> bool:
    """A comma between digits may be a decimal one, and one in a title is only punctuation."""
    words = re.split(r'[\s,;|"]+', line.partition("#")[0].strip().strip('"'))
    is_ours = verb_of(words[0]) in VERBS or _is_header(words)
    return (
        is_ours
        and re.search(rf"(?<![0-9])[{mark}]|[{mark}](?![0-9])", line.partition("#")[0]) is not None
    )


def _words(line: str) -> list[str]:
    line = line.partition("#")[0]
    if "=" in line:
        line = _SPACED_EQUALS.sub("=", line)
    return (line.replace('"', " ") if '"' in line else line).split()


def _is_title(words: list[str]) -> bool:
    """Anything that could be a mistyped command is not."""
    numbers = sum(re.fullmatch(r"[0-9.,]+", word) is not None for word in words)
    names_side = any(word.lower() in ("buy", "sell") for word in words)
    return not (resembles_verb(words[0]) or numbers > 1 or (numbers and names_side))


def _is_header(cells: list[str]) -> bool:
    return "command" in _columns(cells)


def _columns(cells: list[str]) -> list[str]:
    return [_ALIASES.get(name, name) for name in map(column_name, cells)]


def _table_rows(table: Table) -> Iterator[Row]:
    """With a header the cells go by name. Without one they are a line's words in order."""
    sample = islice(table.rows(), SAMPLED_LINES)
    start, header = next(((n, _columns(row)) for n, row in sample if _is_header(row)), (0, []))
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise TextError(f"line {start}: the header has the column {twice[0]!r} twice")
    for number, cells in table.rows():
        if not header or (number < start and verb_of(cells[0]) in VERBS and any(cells[1:])):
            if verb_of(cells[0]) == "modify" and len(cells) >= 4 and cells[1].isdigit():
                cells[2:4] = [cell or "-" for cell in cells[2:4]]
            if words := _words(" ".join(cells)):
                yield number, words
        elif number > start and _columns(cells) != header:
            yield number, _named_words(number, by_column(number, header, cells))


def _json_rows(path: Path) -> Iterator[Row]:
    for number, line in read_lines(path):
        try:
            fields = _decode_object(line)
        except (DecodeError, RecursionError) as error:
            raise TextError(f"line {number} is not a JSON object: {error}") from None
        texts = ("" if value is None else str(value).strip() for value in fields.values())
        named = zip(_columns(list(fields)), texts, strict=True)
        yield number, _named_words(number, {name: text for name, text in named if text})


def _named_words(number: int, fields: dict[str, str]) -> list[str]:
    name = verb_of(fields.pop("command", "").replace(" ", "-"))
    if name not in VERBS:
        raise TextError(f"line {number}: the command {name!r:.70} is not one of {', '.join(VERBS)}")
    verb, words = VERBS[name], [name]
    for argument in verb.arguments:
        if argument in fields or argument in verb.dashed:
            words.append(fields.pop(argument, "-"))
        elif len(words) <= verb.required:
            raise TextError(f"line {number}: the {argument} is missing")
    for field, value in fields.items():
        try:
            if field not in _REMARKS and (field not in FLAGS or is_yes(value)):
                words.append(f"{field}={value}")
        except TextError as error:
            raise TextError(f"line {number}: {field}: {error}") from None
    return words
