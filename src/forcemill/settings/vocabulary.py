"""What the registries above this package add to the configuration, and the keys and forms that result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Protocol, Union, get_args, get_origin

from msgspec import NODEFAULT, UNSET, Meta

from forcemill.settings.kinds import ALL_BY_DEFAULT, OMITTED
from forcemill.settings.section import Extensible, Section, fields_of, marks_of


class Key(NamedTuple):
    """One key of a section."""

    kind: Any  # an annotation, such as Positive or dict[str, float]
    description: str = ""  # of a registry's key; the keys of a Section have docstrings
    default: Any = UNSET  # UNSET if the key is simply absent, and NODEFAULT if it is required

    @property
    def has_default(self) -> bool:
        return self.default is not UNSET and self.default is not NODEFAULT


class Vocabulary(Protocol):
    """Each attribute is read only when a configuration needs it, so it may import what it lists.

    ``reference`` and ``fit`` give the keys of those two mappings of a crystal.
    """

    @property
    def families(self) -> Sequence[str]: ...
    @property
    def searched_families(self) -> Sequence[str]: ...
    @property
    def properties(self) -> Sequence[str]: ...
    @property
    def labeller_properties(self) -> Sequence[str]: ...
    @property
    def reference(self) -> Mapping[str, Key]: ...
    @property
    def fit(self) -> Mapping[str, Key]: ...
    @property
    def sections(self) -> Mapping[str, type[Section]]: ...


@dataclass(frozen=True)
class Alternative:
    """One of the alternatives that an annotation admits."""

    annotation: Any
    vocabulary: Vocabulary

    @property
    def bare(self) -> Any:
        """The annotation without its marks."""
        return get_args(self.annotation)[0] if get_origin(self.annotation) is Annotated else self.annotation

    @property
    def base(self) -> Any:
        """The class of the values, such as float, list or a Section. For choices, that of the first."""
        origin = get_origin(self.bare)
        return type(self.arguments[0]) if origin is Literal else origin or self.bare

    @property
    def arguments(self) -> tuple[Any, ...]:
        return get_args(self.bare)

    def constraint(self, name: str) -> Any:
        """Return an argument of the annotation's Meta, such as ``ge``, or an entry of its extra schema."""
        metas = [mark for mark in marks_of(self.annotation) if isinstance(mark, Meta)]
        values = (getattr(meta, name, (meta.extra_json_schema or {}).get(name)) for meta in metas)
        return next((value for value in values if value is not None), None)

    @property
    def lengths(self) -> tuple[int, int | None]:
        """The fewest and the most entries of a list or mapping."""
        if self.base is tuple:
            return len(self.arguments), len(self.arguments)
        return self.constraint("min_length") or 0, self.constraint("max_length")

    @property
    def container(self) -> Any:
        """The annotation of a list or mapping of these lengths, whatever its entries are."""
        fewest, most = self.lengths
        return Annotated[
            list if self.base in (list, tuple) else dict, Meta(min_length=fewest, max_length=most)
        ]

    @property
    def choices(self) -> list[Any] | None:
        if get_origin(self.bare) is Literal:
            return list(self.arguments)
        if self.base is str and (registered := self.constraint("registered")):
            return [*getattr(self.vocabulary, registered.subject), *registered.further]
        return None

    @property
    def is_section(self) -> bool:
        return isinstance(self.base, type) and issubclass(self.base, Section)

    @property
    def keys(self) -> Mapping[str, Key] | None:
        """The keys that a section admits; None for a mapping that admits any, and for other values."""
        if self.base is dict and (registered := self.constraint("registered")):
            return dict(getattr(self.vocabulary, registered.subject))
        if not self.is_section:
            return None
        keys = {}
        for name, field in fields_of(self.base).items():
            default = field.default if field.default_factory is NODEFAULT else field.default_factory()
            if ALL_BY_DEFAULT in marks_of(field.type):
                default = Alternative(
                    Alternative(field.type, self.vocabulary).arguments[0], self.vocabulary
                ).choices
            keys[name] = Key(field.type, default=UNSET if OMITTED in marks_of(field.type) else default)
        if issubclass(self.base, Extensible):
            keys |= {name: Key(kind, default=kind()) for name, kind in self.vocabulary.sections.items()}
        return keys


def alternatives_of(annotation: Any, vocabulary: Vocabulary) -> list[Alternative]:
    """Return the alternatives that a user may write for an annotation."""
    whole = Alternative(annotation, vocabulary)
    if get_origin(whole.bare) not in (Union, UnionType):
        return [whole]
    members = (
        kind for kind in whole.arguments if kind is not NoneType or OMITTED not in marks_of(annotation)
    )
    return [form for kind in members for form in alternatives_of(kind, vocabulary)]


def named_keys(
    annotation: Any, vocabulary: Vocabulary, prefix: str = ""
) -> Iterator[tuple[str, Key, Alternative]]:
    """Yield every key below an annotation: its dotted name, itself, and the section that holds it."""
    for form in alternatives_of(annotation, vocabulary):
        if (keys := form.keys) is not None:
            for name, key in keys.items():
                yield prefix + name, key, form
                yield from named_keys(key.kind, vocabulary, f"{prefix}{name}.")
        elif form.base is dict:
            yield from named_keys(form.arguments[1], vocabulary, f"{prefix}NAME.")
        elif form.base is list:
            yield from named_keys(form.arguments[0], vocabulary, f"{prefix[:-1]}[].")
