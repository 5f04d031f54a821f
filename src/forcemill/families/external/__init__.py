"""The families whose model is named in ``model.name``: a KIM model, or a class of the user."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from forcemill.base.errors import InputError
from forcemill.families.family import Family

if TYPE_CHECKING:
    from forcemill.engine.external.black_box import BlackBoxTerm
    from forcemill.engine.terms import Term
    from forcemill.fitting.starts.scales import Scales
    from forcemill.settings.config import Config
    from forcemill.settings.model import ModelSettings


@dataclass(frozen=True, kw_only=True)
class ExternalFamily(Family):
    what_to_name: str

    searchable: ClassVar[bool] = False

    @abstractmethod
    def named_term(self, name: str, settings: ModelSettings) -> BlackBoxTerm: ...

    def start(self, scales: Scales, elements: Sequence[str], config: Config) -> list[Term]:
        return [self._term(config.model)]

    def check(self, config: Config) -> None:
        """Refuse a model that is missing or cannot be fitted."""
        self._term(config.model).open(config.elements or ())

    def _term(self, settings: ModelSettings) -> BlackBoxTerm:
        if not settings.name:
            cause = f"the family {self.name} needs a name"
            raise InputError(cause, place="model.name", remedy=f"name {self.what_to_name}")
        for key in ("cutoff", "angular_cutoff", "knots"):
            if getattr(settings, key):
                cause = f"does not apply to the family {self.name}"
                raise InputError(cause, place=f"model.{key}", remedy="remove it; the model has its own range")
        try:
            return self.named_term(settings.name, settings)
        except InputError as error:
            if error.path or error.place:
                raise
            raise InputError(error.cause, place="model.name", remedy=error.remedy) from None


class KimFamily(ExternalFamily):
    def named_term(self, name: str, settings: ModelSettings) -> BlackBoxTerm:
        from forcemill.families.external.kim import kim_term

        return kim_term(name, list(settings.parameters))


class PythonFamily(ExternalFamily):
    def named_term(self, name: str, settings: ModelSettings) -> BlackBoxTerm:
        from forcemill.engine.external.own import OwnTerm

        return OwnTerm.of(name)


KIM = KimFamily(name="kim", title="KIM", what_to_name="an installed model; `forcemill kim` lists them")
PYTHON = PythonFamily(name="python", title="user-defined", what_to_name="your class, as file.py:Class")
