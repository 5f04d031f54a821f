"""Labels from a pretrained universal potential: SevenNet, CHGNet, or any other through its ASE calculator."""

import hashlib
import inspect
import io
import logging
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from forcemill.base.elements import SYMBOLS
from forcemill.base.errors import InputError, suggestion
from forcemill.base.frames import Frame
from forcemill.refinement.hashing import digest
from forcemill.refinement.labellers.in_process import AseCalculator, evaluate
from forcemill.refinement.labellers.method import Attempt, Label, LabelFailed

log = logging.getLogger(__name__)

_DEVICE_KEYS = ("device", "use_device")
_SAME_ENERGY, _SAME_FORCE = 1e-3, 2e-3  # eV/atom, eV/Å; single precision differs less between devices
_MOST_PROBES = 5
_loaded: dict[str, Any] = {}  # the calculators of this process


class UniversalModel(AseCalculator):
    """An ASE calculator that is slow to load and quick to ask, and whose weights decide its labels."""

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(name, parameters)
        self.is_cheap = True

    @property
    def title(self) -> str:
        model = self.parameters.get("model")
        return self.name.rpartition(".")[2] + (f" {Path(model).name}" if isinstance(model, str) else "")

    @cached_property
    def weights(self) -> str:
        """A checksum of the files that the parameters name, or else of the loaded model's tensors."""
        if files := [path for value in self.parameters.values() for path in _files_in(value)]:
            return digest([_checksum(path) for path in files], 64)
        checksum = hashlib.sha256()
        for name, values in _arrays_in(self._calculator()):
            checksum.update(name.encode() + np.ascontiguousarray(values).tobytes())
        return checksum.hexdigest()

    def identity(self) -> dict[str, Any]:
        ignored = {key for key, value in self.parameters.items() if key in _DEVICE_KEYS or _files_in(value)}
        others = {key: value for key, value in self.parameters.items() if key not in ignored}
        return {"calculator": super().identity()["calculator"], "parameters": others, "weights": self.weights}

    def expected_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        return {"code": "universal model", "model": self.title, "weights": digest(self.identity(), 12)}

    def check(self, elements: Sequence[str], with_te: bool) -> None:
        self.refuse_te(with_te)
        self._calculator()
        if self.weights == hashlib.sha256().hexdigest():
            log.warning(
                "The weights of %s cannot be seen, so stored labels would outlive a change of them. "
                "Name its model file in labeller.parameters.",
                self.name,
            )

    def compute(self, frame: Frame, attempt: Attempt) -> Label:
        self.refuse_te(frame.te is not None)
        return self._label(frame)

    def refuse_other_labels(self, references: Sequence[Frame]) -> None:
        """Where references do not say what labelled them, label the smallest of some groups again
        to find out."""
        unknown = sorted((frame for frame in references if "dft" not in frame.info), key=len, reverse=True)
        for frame in list({frame.group: frame for frame in unknown}.values())[-_MOST_PROBES:]:
            if not self._has_labelled(frame):
                raise InputError(
                    f"the labels of the references ({frame.origin}) are not those of {self.title}, "
                    "and labels of two origins fit no single potential",
                    place="labeller",
                    remedy="label with the code that computed them, leave them out, "
                    "or set labeller.compare_settings to false",
                )

    def _has_labelled(self, frame: Frame) -> bool:
        try:
            label = self._label(frame)
        except LabelFailed:
            return False
        if frame.forces is not None and np.abs(frame.forces).max() > 10 * _SAME_FORCE:
            return bool(np.abs(frame.forces - label.forces).max() < _SAME_FORCE)
        return frame.energy is None or abs(frame.energy - label.energy) < _SAME_ENERGY * len(frame)

    def _label(self, frame: Frame) -> Label:
        calculator = self._calculator()
        if hasattr(calculator, "reset"):
            calculator.reset()
        with _quietly():
            return evaluate(frame, calculator, self.expected_settings(()))

    def _calculator(self) -> Any:
        files = [path for value in self.parameters.values() for path in _files_in(value)]
        key = digest(
            [self.name, self.parameters, [(path.resolve(), path.stat().st_mtime_ns) for path in files]], 24
        )
        if key not in _loaded:
            with _quietly():
                _loaded[key] = self.create()
            log.info("%s is loaded on %s", self.title, getattr(_loaded[key], "device", "its default device"))
        return _loaded[key]

    def factory(self) -> Callable[..., Any]:
        make = super().factory()
        try:
            keys = [key for key in _DEVICE_KEYS if key in inspect.signature(make).parameters]
        except (TypeError, ValueError):
            keys = []
        return lambda **given: make(**({key: _device() for key in keys[:1] if key not in given} | given))


class _Packaged(UniversalModel):
    """A model whose package holds its weights. They are found without importing it, which takes seconds."""

    code: ClassVar[str]
    package: ClassVar[str]
    shipped: ClassVar[dict[str, str]]  # name: a pattern for its file in the package; the first is the default
    keywords: ClassVar[tuple[str, ...]]  # beside "model"; these leave the result as it is
    unknown_elements: ClassVar[frozenset[str]]

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        self.name, self.is_cheap = name.lower(), True
        self.parameters = {key: value for key, value in parameters.items() if value is not None}
        self.model = str(self.parameters.setdefault("model", next(iter(self.shipped))))
        for key in set(self.parameters) - {"model", *self.keywords}:
            remedy = suggestion(key, ("model", *self.keywords))
            raise InputError(
                f"{self.code} has no setting {key!r}", place="labeller.parameters", remedy=remedy
            )

    @property
    def title(self) -> str:
        return f"{self.code} {Path(self.model).name}"

    @cached_property
    def file(self) -> Path:
        if not ((spec := find_spec(self.package)) and spec.origin):
            remedy = f'run `pip install ".[{self.name}]"` in forcemill\'s folder'
            raise InputError(f"{self.code} is not installed", place="labeller.calculator", remedy=remedy)
        if own := _files_in(self.model):
            return own[0]
        pattern = self.shipped.get(self.model.lower())
        found = next(Path(spec.origin).parent.glob(pattern), None) if pattern else None
        return found or self.other_file()

    def other_file(self) -> Path:
        raise InputError(
            f"{self.model!r} is neither a file nor a model of {self.code}",
            place="labeller.parameters.model",
            remedy=suggestion(self.model, self.shipped),
        )

    @cached_property
    def weights(self) -> str:
        return _checksum(self.file)

    def identity(self) -> dict[str, Any]:
        modal = {"modal": self.parameters["modal"]} if "modal" in self.parameters else {}
        return {"calculator": self.name, "weights": self.weights, **modal}

    def check(self, elements: Sequence[str], with_te: bool) -> None:
        self.refuse_te(with_te)
        if self.file and self.model.lower() not in self.shipped:
            self.try_out(elements, self._calculator)
        elif unknown := [name for name in elements if name in self.unknown_elements]:
            remedy = "choose a labeller that knows this element"
            raise InputError(f"{self.title} cannot label {unknown[0]}", place="labeller", remedy=remedy)


_BEYOND_PLUTONIUM = frozenset(SYMBOLS[SYMBOLS.index("Pu") + 1 :])
_NOT_IN_MPTRJ = _BEYOND_PLUTONIUM | {"Po", "At", "Rn", "Fr", "Ra"}  # the set that both were trained on


class SevenNet(_Packaged):
    code, package = "SevenNet", "sevenn"
    shipped: ClassVar = {
        "7net-l3i5": "pretrained_potentials/SevenNet_l3i5/*.pth",
        "7net-0": "pretrained_potentials/SevenNet_0__11Jul2024/*.pth",
        "7net-mf-0": "pretrained_potentials/SevenNet_MF_0/*.pth",
    }
    keywords = ("modal", "device", "enable_cueq", "enable_flash", "enable_oeq")
    unknown_elements = _NOT_IN_MPTRJ

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(name, parameters)
        if self.model.lower() == "7net-mf-0":
            self.parameters.setdefault("modal", "PBE")

    @property
    def title(self) -> str:
        return super().title + (f" ({self.parameters['modal']})" if "modal" in self.parameters else "")

    def other_file(self) -> Path:
        """SevenNet knows further models by name, and downloads each once."""
        try:
            with _quietly():
                return Path(import_module("sevenn.util").pretrained_name_to_path(self.model))
        except ValueError:
            return super().other_file()
        except OSError as error:
            raise InputError(
                f"SevenNet cannot fetch {self.model} ({type(error).__name__})",
                place="labeller.parameters.model",
                remedy=f"download it elsewhere and name its file, or use one of: {', '.join(self.shipped)}",
            ) from error

    def factory(self) -> Callable[..., Any]:
        make, file = import_module("sevenn.calculator").SevenNetCalculator, str(self.file)
        return lambda model, **given: make(file, **({"device": _device()} | given))


class ChgNet(_Packaged):
    code, package = "CHGNet", "chgnet"
    shipped: ClassVar = {name: f"pretrained/{name}/*.pth.tar" for name in ("0.3.0", "0.2.0", "r2scan")}
    keywords = ("device",)
    unknown_elements = _NOT_IN_MPTRJ

    def factory(self) -> Callable[..., Any]:
        models, file = import_module("chgnet.model"), str(self.file)

        def make(model: str, device: str | None = None) -> Any:
            device = device or _device()
            if self.model.lower() in self.shipped:
                network = models.CHGNet.load(model_name=self.model.lower(), use_device=device)
            else:
                network = models.CHGNet.from_file(file)
            return models.CHGNetCalculator(network, use_device=device, on_isolated_atoms="ignore")

        return make


PACKAGED: dict[str, type[UniversalModel]] = {"sevennet": SevenNet, "chgnet": ChgNet}


def _device() -> str:
    return "cuda" if find_spec("torch") and import_module("torch").cuda.is_available() else "cpu"


@contextmanager
def _quietly() -> Iterator[None]:
    """These packages print greetings, and warn of accelerators that only a GPU could use."""
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def _files_in(value: Any) -> list[Path]:
    texts = [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, str)]
    # os.path, because a text that cannot be a file name must not raise.
    return [Path(path) for path in map(os.path.expanduser, texts) if os.path.isfile(path)]  # noqa: PTH113


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _arrays_in(holder: Any, depth: int = 3) -> Iterator[tuple[str, Any]]:
    """Yield the tensors of the torch modules that an object holds, directly or in its members."""
    if callable(getattr(holder, "state_dict", None)) and not isinstance(holder, type):
        for name, tensor in holder.state_dict().items():
            if hasattr(tensor, "detach"):
                yield name, tensor.detach().cpu().double().numpy()
    elif depth:
        members = holder if isinstance(holder, list | tuple) else getattr(holder, "__dict__", {}).values()
        for member in members:
            yield from _arrays_in(member, depth - 1)
