"""What every way of computing a label offers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame


class LabelFailed(Exception):
    """A calculation ended without a usable label. The message is the reason."""


class Killed(RuntimeError):
    """A calculation was ended from outside, and may succeed with more memory or time."""


@dataclass(frozen=True)
class Label:
    energy: float  # eV; the free energy, to which the forces belong
    forces: Floats  # (atoms, 3), eV/Å
    stress: Floats | None  # (6,), eV/Å³
    energy_sigma0: float | None = None  # eV, extrapolated to no smearing
    te: float | None = None  # K
    dft: dict[str, Any] = field(default_factory=dict)  # the settings, as the readers record them
    magnetism: dict[str, float] = field(default_factory=dict)  # μB: the total and the absolute magnetisation


@dataclass(frozen=True)
class Attempt:
    folder: Path  # new and empty
    failures: Sequence[str]  # the reasons why the earlier attempts failed
    tasks: int
    lock: int  # file descriptor; a child process that inherits it keeps the entry locked


class Method(Protocol):
    is_cheap: bool

    def identity(self) -> dict[str, Any]:
        """Return the settings that decide a converged result, and no others."""

    def ingredients(self, frame: Frame) -> dict[str, Any]:
        """Return what else decides this frame's result, besides its structure."""

    def expected_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        """Return as much of ``Label.dft`` as is known before any calculation."""

    def check(self, elements: Sequence[str], with_te: bool) -> None:
        """Raise InputError for what would make every calculation fail."""

    def compute(self, frame: Frame, attempt: Attempt) -> Label:
        """Raise LabelFailed or Killed if there is no label."""

    def recover(self, frame: Frame, folder: Path) -> Label | None:
        """Return the label of a finished calculation in a folder; None if it has not finished."""
