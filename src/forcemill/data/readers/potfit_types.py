"""Names for potfit's atom types, which are indices: a name never changes which type an atom has."""

from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError

_SIGNIFICANT = 14  # characters; potfit cuts names to this length


class TypeNames:
    """Collects the names that ``#C`` lines give, and refuses lines that contradict each other."""

    def __init__(self, count: int | None = None, fallback: Sequence[str] = ()) -> None:
        self.count, self.fallback = count, fallback
        self._declared: dict[int, tuple[str, str]] = {}  # type: (name, where it was first given)
        self._latest: Sequence[str] = ()

    def declare(self, names: Sequence[str], path: PathName, line: int | None = None) -> None:
        if names == self._latest:
            return
        self._latest = names
        for index, name in enumerate(distinct_names(names[: self.count])):
            if name == str(index):  # what potfit writes for a type without a name
                continue
            if index not in self._declared:
                self._declared[index] = name, f"{path}, line {line}" if line else str(path)
            known, source = self._declared[index]
            if known[:_SIGNIFICANT] != name[:_SIGNIFICANT]:
                raise InputError(
                    f"type {index} is {name} here, but {known} in {source}",
                    path=path,
                    place=line,
                    remedy="number the elements alike everywhere; types are never matched by name",
                )

    def resolved(self, at_least: int = 0) -> tuple[str, ...]:
        """Return a name for each type: the declared one, else an unused fallback, else its index."""
        declared = {index: name for index, (name, _) in self._declared.items()}
        spare = {index: name for index, name in enumerate(self.fallback) if name not in declared.values()}
        count = self.count or max(at_least, max(declared, default=-1) + 1)
        return distinct_names([(spare | declared).get(index, str(index)) for index in range(count)])


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """Tell apart the types that share a name, as sublattices of one element may: Si, Si_1."""
    return tuple(f"{name}_{index}" if name in names[:index] else name for index, name in enumerate(names))
