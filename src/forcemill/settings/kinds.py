"""The kinds of value that many keys share, and the marks that an annotation may carry."""

from typing import Annotated, Literal, NamedTuple, TypeVar

from msgspec import Meta

Value = TypeVar("Value")

OMITTED = "omitted unless given"
IfGiven = Annotated[Value | None, OMITTED]
"""A key without a default. It is None when absent, and is then left out of ``as_mapping``."""

# A whole number that is given for a float stays an int, since hashes of the settings' JSON name DFT labels.
Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Share = Annotated[float, Meta(ge=0, lt=1)]
Count = Annotated[int, Meta(ge=1)]
Text = Annotated[str, Meta(min_length=1)]
Auto = Literal["auto"]

ELEMENT = Meta(extra_json_schema={"format": "element"})
Element = Annotated[str, ELEMENT]

UNIQUE = Meta(extra_json_schema={"uniqueItems": True})
"""Marks a list in which no entry may occur twice."""

ALL_BY_DEFAULT = "all by default"
"""Marks a list of registered names that holds every one of them unless it is given."""


class Registered(NamedTuple):
    subject: str  # an attribute of the Vocabulary
    further: tuple[str | None, ...]  # choices beside the registered ones


def registered(subject: str, *further: str | None) -> Meta:
    """Mark text whose choices, or a mapping whose keys, come from the Vocabulary's attribute ``subject``."""
    return Meta(extra_json_schema={"registered": Registered(subject, further)})
