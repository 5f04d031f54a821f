"""How a blank ionic model reaches a good valley. Formal charges are too large, and would bend its shapes."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter, values_of
from forcemill.engine.potential import Potential
from forcemill.fitting.driver import Driver
from forcemill.fitting.stages import parameters_of
from forcemill.settings.fit import StageSettings

_AMPLITUDES = ("D", "A", "C")
_SHORT, _LONG = 12, 100  # iterations


class IonicDriver(Driver):
    def leave_blank_start(self, stage: StageSettings, frames: Sequence[Frame]) -> None:
        """Fit the charges and the amplitudes first."""
        self._descend(self.potential, stage, frames, self._shapes(), _SHORT)

    def _shapes(self) -> set[Parameter]:
        named = (each for term in self.model.terms if term.family != "coulomb" for each in term.parameters())
        return {each for each in named if each.name not in _AMPLITUDES}

    def _descend(
        self,
        potential: Potential,
        stage: StageSettings,
        frames: Sequence[Frame],
        held: Collection[Parameter],
        iterations: int,
    ) -> float:
        """Fit the whole potential or a part of it, and return the cost."""
        own = set(potential.parameters())
        free = [each for each in parameters_of(stage, self.potential, held) if each in own]
        with self.target(frames, free, potential=potential) as target:
            return target.cost(self.solve_roughly(target, iterations).x)


class DipoleDriver(IonicDriver):
    def leave_blank_start(self, stage: StageSettings, frames: Sequence[Frame]) -> None:
        """Try two routes, with the dipoles from the start and without: each can end in a poor valley."""
        whole = self.potential
        bare = replace(whole, terms=[term for term in whole.terms if term.family != "dipole"])
        free = parameters_of(stage, whole, ())
        start, ends = values_of(free), {}
        for route in ([whole], [bare, whole]):
            whole.assign(free, start)
            self._descend(route[0], stage, frames, self._shapes(), _SHORT)
            costs = [self._descend(each, stage, frames, (), _LONG) for each in route]
            ends[costs[-1]] = values_of(free)
        whole.assign(free, ends[min(ends)])
