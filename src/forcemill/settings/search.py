"""The settings of the search for a model."""

from typing import Annotated

from msgspec import Meta

from forcemill.settings.kinds import Positive, registered
from forcemill.settings.section import Section

SearchedFamily = Annotated[str, registered("searched_families")]


class SearchSettings(Section, frozen=True):
    """How settings that say `auto` are chosen."""

    families: list[SearchedFamily] = []
    """The families that an automatic `model.family` tries. By default, the classical ones that suit the
    data."""
    admit: list[SearchedFamily] = []
    """Further families to try, such as snap and nn."""
    max_cost: Positive | None = None
    """The most that an MD step may cost, in CPU µs per atom on the machine that runs the search."""
    folds: Annotated[int, Meta(ge=2)] = 4
    """Folds of the training frames on which finalists are compared."""
