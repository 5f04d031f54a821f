"""The header of a potential file, and what can be inferred where it is silent."""

import re
from collections.abc import Collection

from forcemill.base.errors import suggestion
from forcemill.base.text import parse_integer, parse_number, quoted
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.formats.potfit.contents import INTERACTIONS, PotfitFile, Surroundings, slots_of
from forcemill.formats.potfit.lines import Line, PotfitLines
from forcemill.formats.potfit.options import named_interactions

_MOST_ELEMENTS = 120
# A comment that potfit skips, and that makes an electrostatic file complete in itself.
SURROUNDINGS_COMMENT = "## dp_cut {cutoff!r} {variant}"
_SURROUNDINGS = re.compile(r"## dp_cut (\S+) (dsf|wolf)")


def read_header(lines: PotfitLines, names: TypeNames, options: Collection[str]) -> PotfitFile:
    """Return the file without its body, and leave ``lines`` at the body with its comments dropped."""
    tags, surroundings = _tags(lines)
    lines.drop_comments()
    first = tags["#F"]
    if len(first.words) < 2:
        raise lines.error(
            "#F needs the format and the number of functions", "write it as '#F 0 3'", first.number
        )
    format_, count = (parse_integer(word, lines.path, first.number) for word in first.words[:2])
    if format_ == 5:
        from forcemill.formats.potfit.format5 import start_file

        return start_file(lines, tags, names)
    if format_ not in (0, 3, 4):
        raise lines.error(f"there is no format {format_}", "use format 0, 3, 4 or 5", first.number)
    interaction, types = _interaction(lines, tags, format_, count, names.count, options)
    names.count = types
    if "#C" in tags:
        names.declare(tags["#C"].words, lines.path, tags["#C"].number)
    file = PotfitFile(format_, interaction, names.resolved(), surroundings=surroundings)
    file.frozen = [flag == 1 for flag in _flags(lines, tags, "#I", count, 1)] or [False] * count
    file.fitted_slopes = _flags(lines, tags, "#G", count, 3) if format_ else []
    return file


def _tags(lines: PotfitLines) -> tuple[dict[str, Line], Surroundings | None]:
    tags: dict[str, Line] = {}
    surroundings = None
    while True:
        number, (tag, *rest) = lines.take("the header's closing #E")
        if tag == "#E":
            break
        if tag in ("#F", "#T", "#C", "#I", "#G"):
            comment = next((index for index, word in enumerate(rest) if word[0] == "#"), None)
            tags[tag] = Line(number, rest[:comment])
        elif recorded := _SURROUNDINGS.fullmatch(" ".join([tag, *rest])):
            surroundings = Surroundings(parse_number(recorded[1], lines.path, number), recorded[2] == "dsf")
            if surroundings.dp_cut <= 0:
                raise lines.error(f"dp_cut is {recorded[1]}", "give a positive cutoff")
        elif not tag.startswith("#"):
            raise lines.error(
                f"expected a header line, found {quoted(tag)}",
                "a potential starts with '#F format count', and #E ends its header",
            )
        elif not tag.startswith("##"):
            lines.warn(f"the unknown header line {quoted(tag)} is ignored")
    if "#F" not in tags:
        raise lines.error("the header has no #F", "start it with '#F format count'")
    return tags, surroundings


def _interaction(
    lines: PotfitLines,
    tags: dict[str, Line],
    format_: int,
    count: int,
    types: int | None,
    options: Collection[str],
) -> tuple[str, int]:
    """Return the interaction and the number of elements."""
    line = tags["#F"].number
    candidates = _named(lines, tags.get("#T"), format_, options) or _plausible(format_, lines.first_words())
    listed = len(tags["#C"].words) if "#C" in tags else 0
    found = [(name, n) for name in candidates if (n := _elements_for(name, count))]
    if types or (listed and len(found) > 1):
        found = [(name, n) for name, n in found if n == (types or listed)]
    if len(found) == 1:
        return found[0]
    if found:
        readings = " or ".join(f"{name} for {n} element{'s' * (n > 1)}" for name, n in found)
        remedy = f"add a line such as '#T {found[0][0]}', or the option {found[0][0].lower()}"
        raise lines.error(f"without #T, {count} functions can be {readings}", remedy, line)
    if len(candidates) == 1 and (n := types or listed) and n <= _MOST_ELEMENTS:
        needed = len(slots_of(candidates[0], ("",) * n))
        cause = f"{candidates[0]} with {n} element{'s' * (n > 1)} has {needed} functions, not {count}"
        raise lines.error(cause, "correct #F, #T or the number of elements (ntypes)", line)
    subject = candidates[0] if len(candidates) == 1 else "an interaction"
    raise lines.error(f"{subject} cannot have {count} functions here", "correct #F, #T or ntypes", line)


def _named(lines: PotfitLines, tag: Line | None, format_: int, options: Collection[str]) -> list[str]:
    """Return the interaction that the file or the options name, if any."""
    names, line = named_interactions(options), tag.number if tag else None
    if tag:
        name = "".join(tag.words[:1]).upper()
        if name not in INTERACTIONS:
            raise lines.error(f"unknown interaction {quoted(name)}", suggestion(name, INTERACTIONS), line)
        if names and name not in names:
            raise lines.error(
                f"the file is {name}, but the options ask for {names[0]}", "drop that option", line
            )
        names = [name]
    for name in names:
        if format_ and (INTERACTIONS[name].charged or INTERACTIONS[name].covalent):
            raise lines.error(f"{name} cannot be tabulated", "use format 0", line)
    return names


def _plausible(format_: int, words: set[str]) -> list[str]:
    """Return the interactions that a body with these words can belong to."""
    if format_:
        # No potfit computes tabulated MEAM or ANG, so such a file needs its #T.
        return ["PAIR", "EAM", "TBEAM", "ADP"]
    covalent = [name for name, kind in INTERACTIONS.items() if kind.covalent and kind.groups[0].role in words]
    charged = "elstat" in words
    return covalent or [
        name for name, kind in INTERACTIONS.items() if kind.charged == charged and not kind.covalent
    ]


def _elements_for(interaction: str, count: int) -> int | None:
    for n in range(1, _MOST_ELEMENTS + 1):
        if (functions := len(slots_of(interaction, ("",) * n))) >= count:
            return n if functions == count else None
    return None


def _flags(lines: PotfitLines, tags: dict[str, Line], tag: str, count: int, largest: int) -> list[int]:
    if tag not in tags:
        return []
    number, words = tags[tag]
    flags = [parse_integer(word, lines.path, number) for word in words[:count]]
    if len(flags) < count or not all(0 <= flag <= largest for flag in flags):
        remedy = f"give a number from 0 to {largest} for each of the {count} functions"
        raise lines.error(f"{tag} has {quoted(' '.join(words))}", remedy, number)
    return flags
