"""The body of format 0: chemical potentials, charges, global parameters, and a block for each function."""

from collections.abc import Iterator

from forcemill.base.errors import suggestion
from forcemill.base.text import parse_integer, parse_number, parse_numbers, quoted, to_number
from forcemill.engine.ionic.charges import neutralising_charge
from forcemill.engine.parameters import Parameter, constant
from forcemill.formats.potfit.contents import INTERACTIONS, Block, Electrostatics, PotfitFile, Slot, pairs
from forcemill.formats.potfit.kinds import FUNCTION_KINDS, HOLDERS, parameter_names, plain
from forcemill.formats.potfit.lines import PotfitLines

_DEFAULT_WIDTH = (1.0, 0.5, 2.0)  # value and bounds of a missing h


def read_blocks(lines: PotfitLines, file: PotfitFile) -> None:
    _Reader(lines, file).read()


class _Reader:
    def __init__(self, lines: PotfitLines, file: PotfitFile) -> None:
        self.lines, self.file, self.slots = lines, file, file.slots
        self.uses: dict[Parameter, int] = {}  # stand-ins for globals, which may be declared later: line
        self.starts: list[int] = []  # the line of each block

    def read(self) -> None:
        lines, file = self.lines, self.file
        for _, words in lines:
            if words[0] == "type":
                self.function(words)
            elif words[0] == "global":
                self.globals(words)
            elif words[0] == "elstat":
                file.electrostatics = self.electrostatics()
            elif words[0].startswith("cp_"):
                file.chemical_potentials.append(self.parsed(words, "a chemical potential"))
            elif words[0] == "cn":
                lines.warn("composition nodes (cn) are not honoured; potfit has disabled them too")
            else:
                lines.warn(f"{quoted(' '.join(words))} belongs to no block and is ignored")
        if len(file.blocks) < len(self.slots):
            cause = f"the file ends after {len(file.blocks)} of its {len(self.slots)} functions"
            raise lines.error(cause, f"add a block 'type …' for {self.slots[len(file.blocks)].label}")
        if INTERACTIONS[file.interaction].charged and not file.electrostatics:
            raise lines.error(f"{file.interaction} needs an elstat block", "add one before the functions")
        for block, line in zip(file.blocks, self.starts, strict=True):
            block.parameters = [self.shared(each) if each in self.uses else each for each in block.parameters]
            self.check(block, line)

    def parsed(self, words: list[str], what: str) -> Parameter:
        if len(words) < 4 or words[0] == "type":
            cause = f"expected {what}, found {quoted(' '.join(words))}"
            raise self.lines.error(cause, "write a parameter as 'name value min max'")
        value, *bounds = parse_numbers(words[1:4], self.lines.path, self.lines.number)
        return Parameter(words[0], value, min(bounds), max(bounds), fixed=bounds[0] == bounds[1])

    def parameter(self, what: str) -> Parameter:
        return self.parsed(self.lines.take(what).words, what)

    def parameter_follows(self) -> bool:
        words = self.lines.peek()
        numeric = len(words) > 2 and to_number(words[1]) is not None and not words[0].startswith("cp_")
        return numeric or (bool(words) and words[0].endswith("!"))

    def function(self, words: list[str]) -> None:
        lines, index = self.lines, len(self.file.blocks)
        if index == len(self.slots):
            raise lines.error(f"this function is one more than the {index} of #F", "remove it, or correct #F")
        slot, kind = self.slots[index], "".join(words[1:2])
        self.starts.append(lines.number)
        self.check_kind(kind, slot)
        number, words = lines.take(f"the cutoff of {slot.label}")
        if words[0] != "cutoff" or len(words) < 2:
            raise lines.error(f"expected the cutoff of {slot.label}", "write 'cutoff X' after the type")
        block = Block(kind.replace("pohlong", "bjs"), parse_number(words[1], lines.path, number), [])
        if block.cutoff <= 0 and slot.argument != "cosine" and kind not in HOLDERS:
            raise lines.error(f"the cutoff of {slot.label} is {block.cutoff:g}", "give a positive one")
        names = parameter_names(kind, self.file.elements)
        for position, name in enumerate(names, 1):
            what = f"{name}, parameter {position} of the {len(names)} of {kind}"
            if kind != plain(kind) and position == len(names) and not self.parameter_follows():
                lines.warn(f"{kind} lacks its last parameter, so 'h 1 0.5 2' is assumed")
                parameter = Parameter("h", *_DEFAULT_WIDTH)
            elif (words := lines.take(what).words)[0].endswith("!"):
                parameter = Parameter(words[0][:-1], 0.0)
                self.uses[parameter] = lines.number
            else:
                parameter = self.parsed(words, what)
            parameter.fixed |= self.file.frozen[index]
            block.parameters.append(parameter)
        self.file.blocks.append(block)

    def check_kind(self, kind: str, slot: Slot) -> None:
        if slot.role in HOLDERS:
            if kind != slot.role:
                cause = f"function {len(self.starts)} of {self.file.interaction} has type {quoted(kind)}"
                raise self.lines.error(cause, f"it must be {slot.role}")
        elif plain(kind) in HOLDERS:
            raise self.lines.error(f"{self.file.interaction} has no type {kind}", "check #T")
        elif plain(kind) not in FUNCTION_KINDS:
            raise self.lines.error(f"unknown type {quoted(kind)}", suggestion(plain(kind), FUNCTION_KINDS))

    def globals(self, words: list[str]) -> None:
        if len(words) < 2:
            raise self.lines.error("global needs the number of its parameters", "write it as 'global 1'")
        count = parse_integer(words[1], self.lines.path, self.lines.number)
        for index in range(count):
            parameter = self.parameter(f"global parameter {index + 1} of {count}")
            if any(other.name == parameter.name for other in self.file.globals):
                raise self.lines.error(f"there are two globals {parameter.name}", "rename one")
            self.file.globals.append(parameter)

    def shared(self, stand_in: Parameter) -> Parameter:
        by_name = {parameter.name: parameter for parameter in self.file.globals}
        if stand_in.name not in by_name:
            remedy = suggestion(stand_in.name, by_name) if by_name else "declare it in a block 'global 1'"
            raise self.lines.error(f"there is no global {quoted(stand_in.name)}", remedy, self.uses[stand_in])
        return by_name[stand_in.name]

    def check(self, block: Block, line: int) -> None:
        lines = self.lines
        if block.kind != plain(block.kind) and block.parameters[-1].value == 0:
            raise lines.error(f"the width h of {block.kind} is 0", "give another, such as 1", line)
        named = dict(zip(HOLDERS.get(block.kind, ()), block.parameters, strict=False))
        if "inner" in named:
            inner, outer = named["inner"], named["outer"]
            if _largest(outer) < (inner.value if inner.fixed else inner.lower):
                cause = f"the outer radius {outer.name} cannot exceed the inner radius {inner.name}"
                raise lines.error(cause, "S comes before R, but R1 before R2; check their bounds", line)
            if outer.value < inner.value:
                inner.value, outer.value = outer.value, inner.value
        if exponent := named.get("m"):
            if not exponent.value.is_integer():
                raise lines.error(f"the exponent {exponent.name} is {exponent.value:g}", "use 1 or 3", line)
            if not exponent.fixed:
                lines.warn(f"the exponent {exponent.name} must stay a whole number, so it is held", line)
                exponent.fixed = True
        for reach in (named[name] for name in ("a1", "a2", "outer") if name in named):
            if _largest(reach) > block.cutoff:
                lines.warn(f"{reach.name} reaches past the block's cutoff, and is what counts", line)

    def electrostatics(self) -> Electrostatics:
        lines, elements = self.lines, self.file.elements
        if not INTERACTIONS[self.file.interaction].charged:
            raise lines.error(f"{self.file.interaction} has no charges", "use an ELSTAT type in #T")
        if len(elements) < 2:
            raise lines.error("charges need at least two elements", "check ntypes")
        ratio = self.ratio() if lines.peek()[:1] == ["ratio"] else None
        charges = [self.parameter(f"the charge of {element}") for element in elements[:-1]]
        name = f"charge_{elements[-1]}"
        # potfit itself writes the last charge, as a name and a value, in place of the ratio.
        given = lines.take(name) if len(lines.peek()) == 2 else None
        last = parse_number(given.words[1], lines.path, given.number) if given else None
        if ratio is None and last is None:
            raise lines.error("the elstat block has no ratio", "add a line such as 'ratio 1 2' after elstat")
        if ratio is None and last is not None and len(charges) == 1 and last * charges[0].value < 0:
            ratio = [abs(last), abs(charges[0].value)]
        charges.append(neutralising_charge(name, charges, ratio) if ratio else constant(last or 0.0, name))
        block = Electrostatics(charges, ratio, self.parameter("kappa"), [])
        while self.parameter_follows():
            block.dipoles.append(self.parameter("a parameter of the dipoles"))
        if len(block.dipoles) not in (0, needed := len(elements) + 2 * len(pairs(elements))):
            raise lines.error(
                f"{len(block.dipoles)} parameters follow kappa, but dipoles need {needed}",
                "give all charges but the last, kappa, and for dipoles alpha per element, b and c per pair",
            )
        return block

    def ratio(self) -> list[float]:
        count, words = len(self.file.elements), self.lines.take("the ratio").words[1:]
        while len(words) < count and self.lines.peek() and to_number(self.lines.peek()[0]) is not None:
            words += self.lines.take("the ratio").words
        ratio = parse_numbers(words, self.lines.path, self.lines.number)
        if len(ratio) != count or ratio[-1] == 0:
            remedy = f"give the neutral composition: {count} numbers, of which the last is not 0"
            raise self.lines.error(f"the ratio is {quoted(' '.join(words))}", remedy)
        return ratio


def _largest(parameter: Parameter) -> float:
    return parameter.value if parameter.fixed else parameter.upper


def block_lines(file: PotfitFile) -> Iterator[str]:
    """Yield the body, with every digit."""
    if file.chemical_potentials:
        yield from (*map(_line, file.chemical_potentials), "")
    if charged := file.electrostatics:
        *charges, last = charged.charges
        yield "elstat"
        if charged.ratio:
            yield " ".join(["ratio", *map(_number, charged.ratio)])
        yield from map(_line, charges)
        if not charged.ratio:
            yield f"{last.name} {_number(last.value)}"
        yield from (*map(_line, [charged.kappa, *charged.dipoles]), "")
    if file.globals:
        yield from (f"global {len(file.globals)}", *map(_line, file.globals), "")
    for block, frozen in zip(file.blocks, file.frozen, strict=True):
        yield from (f"type {block.kind}", f"cutoff {_number(block.cutoff)}")
        yield from (
            f"{each.name}!" if each in file.globals else _line(each, frozen) for each in block.parameters
        )
        yield ""


def _line(parameter: Parameter, frozen: bool = False) -> str:
    bounds = parameter.lower, parameter.upper
    if parameter.fixed and not frozen:
        bounds = parameter.value, parameter.value
    return f"{parameter.name:<12} " + " ".join(f"{_number(each):>22}" for each in (parameter.value, *bounds))


def _number(value: float) -> str:
    return repr(float(value))
