"""The meaning of each key, taken from the docstrings in the sections' source."""

import ast
import inspect
from functools import cache
from itertools import pairwise

from forcemill.settings.section import Section
from forcemill.settings.vocabulary import Alternative, Key, alternatives_of


def description_of(name: str, key: Key, holder: Alternative) -> str:
    """Return a key's own description on one line, or else that of the section which it holds."""
    text = _docstrings(holder.base).get(name) if holder.is_section else key.description
    sections = (form.base for form in alternatives_of(key.kind, holder.vocabulary) if form.is_section)
    return " ".join((text or next((section.__doc__ for section in sections), None) or "").split())


@cache
def _docstrings(kind: type[Section]) -> dict[str, str]:
    """Return the text that follows each field of a class and its bases. Python keeps none of it."""
    found = {}
    for base in (base for base in reversed(kind.__mro__) if issubclass(base, Section)):
        for statement, following in pairwise(ast.parse(inspect.getsource(base)).body[0].body):  # type: ignore[attr-defined]
            match statement, following:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[name] = text
    return found
