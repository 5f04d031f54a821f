"""The body of potfit's format 5: every published parameter of a KIM model, with bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from forcemill.base.errors import suggestion
from forcemill.base.text import parse_integer, parse_number, parse_numbers, quoted
from forcemill.engine.external.kim.model import KimModel, Published
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.parameters import Parameter
from forcemill.formats.potfit.lines import PotfitLines

_PARAMETER, _CUTOFF = "KIM_PARAM", "KIM_CUTOFF"


@dataclass(eq=False)
class KimBody:
    model: KimModel
    parameters: list[Parameter]  # one for each of the model's slots, in their order
    cutoffs: set[str] = field(default_factory=set)  # the arrays that are marked KIM_CUTOFF

    def term(self) -> KimTerm:
        """Return a term that shares the parameters that are free or changed."""
        published = map(self.model.published_value, self.model.slots.values())
        pairs = zip(self.parameters, published, strict=True)
        return KimTerm(
            self.model.name, [each for each, value in pairs if not each.fixed or each.value != value]
        )

    def text(self, elements: Sequence[str]) -> str:
        lines = ["#F 5 1", f"#T {self.model.name}", " ".join(["#C", *elements]), "#E"]
        for (index, place), parameter in zip(self.model.slots.values(), self.parameters, strict=True):
            array, value = self.model.published[index], float(parameter.value)
            if place == 0:
                lines += ["", f"{_CUTOFF if array.name in self.cutoffs else _PARAMETER} {array.name}"]
            if array.is_integer or array.name in self.cutoffs:
                lines.append(repr(round(value) if array.is_integer else value))
            else:
                lower, upper = (value, value) if parameter.fixed else (parameter.lower, parameter.upper)
                lines.append(f"{value!r} {lower!r} {upper!r}")
        return "\n".join(lines) + "\n"

    def read(self, lines: PotfitLines) -> None:
        """Arrays may come in any order, and one that is left out keeps its published values."""
        model, seen = self.model, set[str]()
        places = {slot: place for place, slot in enumerate(model.slots.values())}
        indices = {array.name: index for index, array in enumerate(model.published)}
        for _, (keyword, *rest) in lines:
            if keyword not in (_PARAMETER, _CUTOFF) or not rest:
                remedy = (
                    "give one line for each element of an array; `kim_model_params dump` prints a template"
                )
                raise lines.error(f"expected '{_PARAMETER} name', found {quoted(keyword)}", remedy)
            if (name := rest[0]) not in indices:
                raise lines.error(f"{model.name} publishes no {quoted(name)}", suggestion(name, indices))
            if name in seen:
                raise lines.error(f"{name} is given twice", "keep one of them")
            seen.add(name)
            if keyword == _CUTOFF:
                self.cutoffs.add(name)
            array = model.published[indices[name]]
            for place in range(len(array.values)):
                parameter = self.parameters[places[indices[name], place]]
                _read_value(lines, parameter, array, bounded=not array.is_integer and keyword == _PARAMETER)


def _read_value(lines: PotfitLines, parameter: Parameter, array: Published, bounded: bool) -> None:
    number, (first, *bounds) = lines.take(f"the value of {parameter.name}")
    if first in (_PARAMETER, _CUTOFF):
        raise lines.error(f"the value of {parameter.name} is missing", f"give {len(array.values)} lines")
    if first.lower() != "default":
        parameter.value = float(
            (parse_integer if array.is_integer else parse_number)(first, lines.path, number)
        )
    if not bounded:
        return
    if len(bounds) < 2:
        raise lines.error(f"{parameter.name} has no bounds", "write 'value min max'; min = max fixes it")
    lower, upper = sorted(parse_numbers(bounds[:2], lines.path, number))
    if lower < upper:
        parameter.lower, parameter.upper, parameter.fixed = lower, upper, False
