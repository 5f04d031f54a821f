"""YAML as people type it, built from the parser's events so that no tag or alias can run away.

Keys are always text. Numbers follow YAML 1.2 (``1e-3`` is one, ``010`` is ten), and dates stay text.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from forcemill.base import limits
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import quoted, read_text, to_number

Location = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SPECIAL = {"": None, "~": None, "null": None, ".inf": float("inf"), "+.inf": float("inf")}
_SPECIAL |= {"-.inf": -float("inf"), ".nan": float("nan")}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}


@dataclass
class Document:
    path: PathName | None = None
    content: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    spellings: dict[Location, str] = field(default_factory=dict)  # of values that were not taken as text

    def error(self, cause: str, location: Location, remedy: str) -> InputError:
        """Return an error that names the line and the key."""
        known = (self.lines[location[:n]] for n in range(len(location), 0, -1) if location[:n] in self.lines)
        line = next(known, None)
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
        place = ", ".join(part for part in (f"line {line}" if line else "", name) if part)
        return InputError(cause, path=self.path, place=place, remedy=remedy)


def read_document(path: PathName) -> Document:
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(^[ \xa0]*+-?|:)\xa0*", lambda gap: gap[0].replace("\xa0", " "), read_text(path))
    try:
        try:
            return _Builder(text, path).build()
        except yaml.YAMLError:
            if "\t" not in text:
                raise
            return _Builder(_without_tabs(text, path), path).build()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "unreadable")
        raise InputError(
            f"not valid YAML ({problem})",
            path=path,
            place=mark.line + 1 if mark else None,
            remedy="check the indentation and brackets, and put 'single quotes' around text that "
            "starts with * or holds any of : # , { } [ ] \\",
        ) from error


def read_yaml(path: PathName) -> Any:
    """Return a YAML file's content, unchecked and without defaults."""
    return read_document(path).content


def _without_tabs(text: str, path: PathName) -> str:
    """YAML forbids indenting with tabs, but the meaning is plain unless they mix with spaces."""
    indents = set(re.findall(r"^[ \t]+(?=[^\s#])", text, flags=re.MULTILINE))
    if any("\t" in indent for indent in indents) and any(indent[0] == " " for indent in indents):
        line = text.count("\n", 0, re.search(r"^ *\t", text, flags=re.MULTILINE).start()) + 1  # type: ignore[union-attr]
        raise InputError(
            "is indented with both tabs and spaces, so its nesting is ambiguous",
            path=path,
            place=line,
            remedy="indent with spaces only",
        )
    return text.replace("-\t", "- ").replace("\t", "  ")


def _place(mark: Any, shift: int = 0) -> tuple[int, int]:
    """Return the line and the column, both from 0."""
    return mark.line, mark.column + shift


class _Builder:
    def __init__(self, text: str, path: PathName) -> None:
        self.events: Iterator[Any] = yaml.parse(text, Loader=LOADER)
        self.document = Document(path)
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its nodes, its depth
        self.nodes = 0
        self.deepest = 0

    def build(self) -> Document:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                if self.document.content is None:
                    self.document.content = self.value(event, ())
                elif self.value(event, ()) is not None:
                    raise self.error("holds a second document", event, "remove the --- between them")
        return self.document

    def error(self, cause: str, event: Any, remedy: str) -> InputError:
        return InputError(cause, path=self.document.path, place=event.start_mark.line + 1, remedy=remedy)

    def count(self, nodes: int, depth: int, event: Any) -> None:
        self.nodes += nodes
        self.deepest = max(self.deepest, depth)
        where = {"path": self.document.path, "place": event.start_mark.line + 1}
        limits.check("yaml_depth", depth, f"is nested {depth} deep", **where)
        limits.check("yaml_nodes", self.nodes, f"expands to {self.nodes:,} values or more", **where)

    def value(self, event: Any, location: Location) -> Any:
        self.document.lines.setdefault(location, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                cause = f"*{event.anchor} refers to no finished anchor"
                raise self.error(cause, event, "put quotes around a pattern that starts with *")
            value, nodes, depth = self.anchors[event.anchor]
            self.count(nodes, len(location) + depth, event)
            return value
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise self.error(f"the tag {quoted(event.tag)} is not allowed", event, "write a plain value")
        nodes_before, deepest_before, self.deepest = self.nodes, self.deepest, 0
        self.count(1, len(location), event)
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event, location)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*location, index)) for index, item in enumerate(self.children())]
        else:
            value = self.mapping(location)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.nodes - nodes_before, self.deepest - len(location))
        self.deepest = max(self.deepest, deepest_before)
        return value

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def scalar(self, event: Any, location: Location) -> Any:
        word = event.value
        if event.tag.endswith(":str") if event.tag else event.style:
            return word
        self.document.spellings[location] = word
        if len(word) < 100 and _NUMBER.fullmatch(word):
            return int(word) if word.lstrip("+-").isdigit() else to_number(word)
        return TRUTH.get(word.lower(), _SPECIAL.get(word.lower(), word))

    def mapping(self, location: Location) -> dict[str, Any]:
        content: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        last_end = None
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error("a key must be plain text", event, "put quotes around text with { } or [ ]")
            key, inner = event.value, (*location, event.value)
            if key[:1].isdigit() and last_end == _place(event.start_mark, -1):
                # {cutoff: 5,5} is valid YAML, for the two keys "cutoff" and "5".
                raise self.error("a number has a decimal comma", event, "write it with a point")
            if key in content:
                cause = f"the key {key!r} is given twice, first on line {self.document.lines[inner]}"
                raise self.error(cause, event, "keep one of them")
            self.document.lines[inner] = _place(event.start_mark)[0] + 1
            opening = next(self.events)
            value = self.value(opening, inner)
            last_end = _place(opening.end_mark) if type(value) is int else None
            if key != "<<":
                content[key] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self.error("<< can only merge mappings", event, "refer to a section")
                inherited = parent | inherited
        return inherited | content
