"""YAML to plain values that remember their lines.

Every scalar stays text, and the schema decides what it means. That is how `no`, `024` and `1e2` escape YAML's guesses.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from ..errors import InputError

MAX_BYTES = 20 * 10**6
MAX_DEPTH = 20
MAX_VALUES = 2 * 10**6  # with aliases written out

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_LOOKALIKES = str.maketrans(dict.fromkeys("\u00a0\u2007\u202f\u3000", " ") | dict.fromkeys("\u200b\ufeff"))
_SMART_QUOTES = re.compile("[\u201c\u201e](.*)[\u201d\u201c]|\u2018(.*)\u2019")

# JSON writes an emoji as two escapes, and YAML as one. Backslashes in pairs before them escape each other.
_SURROGATE_PAIR = re.compile(r"(?<!\\)((?:\\\\)*)\\u([dD][89abAB][0-9a-fA-F]{2})\\u([dD][c-fC-F][0-9a-fA-F]{2})")


class Null(str):
    """A bare `null`, `~` or nothing at all: an absent setting, or a name where a name is expected."""


class LinedDict(dict[str, Any]):
    """A section, with the line of each key."""

    lines: dict[str, int]


class LinedList(list[Any]):
    """A list, with the line of each entry."""

    lines: list[int]
    glued: str = ""  # two neighbours that may be one number with a comma in it


def setting_key(key: object) -> str:
    """Return a key as the schema spells it: in lower case, with underscores for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", str(key).strip()).lower()


def parse(text: str, place: str) -> Any:
    """Return the one YAML or JSON document in a text, or None if it is empty. `place` names it in errors."""
    text = text.translate(_LOOKALIKES)
    if text.lstrip().startswith("```"):  # pasted from a page, with its fence
        text = re.sub(r"(?m)^\s*?```\w*[ \t]*$", "", text)
    if text.lstrip().startswith("{"):  # JSON may be indented with tabs
        text = text.replace("\t", " ")
    text = _SURROGATE_PAIR.sub(_one_character, text)
    try:
        documents = _Composer(yaml.parse(text, _Loader), place).documents()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, place)) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character) if isinstance(error.character, int) and error.character > 0 else "\0"
        line = text.count("\n", 0, max(text.find(character), 0)) + 1
        raise InputError(f"{place}, line {line}: there is a control character. Retype the line.") from None
    except UnicodeError:
        raise InputError(f"{place} holds a character that is not valid text. Retype it.") from None
    if len(documents) > 1:
        raise InputError(f"{place} holds several documents, divided by ---. Keep one config in a file.")
    return documents[0] if documents else None


def line_of(document: Any, path: Sequence[str | int]) -> int | None:
    """Return the line of a setting, or of the nearest section around it that was written."""
    line = None
    for part in path:
        if isinstance(document, LinedList) and isinstance(part, int) and part < len(document):
            line, document = document.lines[part], document[part]
        elif isinstance(document, LinedDict):
            alike = [key for key in document.lines if setting_key(key) == setting_key(part) and key in document]
            if not alike:
                break
            key = str(part) if part in alike else alike[0]
            line, document = document.lines[key], document[key]
    return line


class _Composer:
    """Builds values from the parser's events, so that depth and aliases are limited before they cost anything."""

    def __init__(self, events: Iterator[Any], place: str) -> None:
        self.events, self.place = events, place
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def documents(self) -> list[Any]:
        starts = (event for event in self.events if isinstance(event, yaml.DocumentStartEvent))
        found = [self.node(next(self.events), 0) for _ in starts]
        return [document for document in found if document != Null()]

    def node(self, event: Any, depth: int) -> Any:
        before = self.values
        self.values += 1
        if depth > MAX_DEPTH:
            raise self.error(event, f"the nesting is deeper than the limit of {MAX_DEPTH} levels. Check the brackets.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} refers to nothing above it. Put quotes around text.")
            value, size = self.anchors[event.anchor]
            self.values += size
        elif isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _bare(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(depth)
        else:
            value = self.mapping(depth)
        if self.values > MAX_VALUES:
            raise self.error(event, f"with aliases written out, there are over {MAX_VALUES:,} values. Use fewer.")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.values - before
        return value

    def sequence(self, depth: int) -> LinedList:
        items, previous, spaced = LinedList(), None, False
        items.lines = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth + 1))
            items.lines.append(event.start_mark.line + 1)
            if previous is not None and previous.line == event.start_mark.line:
                pair = f"{items[-2]},{getattr(event, 'value', '')}"
                if event.start_mark.column - previous.column > 1:
                    spaced = True
                elif re.fullmatch(r"-?\d+,\d+", pair):
                    items.glued = pair
            previous = event.end_mark if isinstance(event, yaml.ScalarEvent) else None
        # In [1,2,3] every comma is alike; in [2, 1,5, 3] or [1,000] one is not.
        if not spaced and not re.search(r",0\d", items.glued):
            items.glued = ""
        return items

    def mapping(self, depth: int) -> LinedDict:
        """Build a section. Its own values win over those that `<<` merges in, and an earlier merge over a later."""
        items, own_keys = LinedDict(), set()
        items.lines = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, value = self.node(event, depth + 1), self.node(next(self.events), depth + 1)
            if not isinstance(key, str):
                raise self.error(event, "a list or a section stands where a name should. Check the brackets.")
            if key in own_keys:
                raise self.error(event, f"{key} is given twice, here and on line {items.lines[key]}. Keep one.")
            if key != "<<":
                own_keys.add(key)
                items[str(key)], items.lines[key] = value, event.start_mark.line + 1
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, LinedDict):
                    raise self.error(event, "<< must refer to a section.")
                for name, item in merged.items():
                    items.setdefault(name, item)
                    items.lines.setdefault(name, merged.lines[name])
        return items

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.place}, line {event.start_mark.line + 1}: {message}")


def _one_character(escapes: re.Match[str]) -> str:
    return f"{escapes[1]}\\U{ord(bytes.fromhex(escapes[2] + escapes[3]).decode('utf-16-be')):08x}"


def _bare(text: str) -> str:
    if text.lower() in ("", "~", "null"):
        return Null(text)
    quoted = _SMART_QUOTES.fullmatch(text)
    return quoted[1] or quoted[2] or "" if quoted else text


def _syntax_message(error: yaml.MarkedYAMLError, text: str, place: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    if re.match(r" *\t", "".join(text.split("\n")[line : line + 1])):
        return f"{place}, line {line + 1}: the line is indented with a tab. Use spaces."
    began = error.context_mark.line if error.context_mark else line
    since = f", in what began on line {began + 1}" if began != line else ""
    return (
        f"{place}, line {line + 1}: this is not valid YAML ({error.problem}{since}). "
        "Check the indentation, the brackets, and that a space follows each colon."
    )
