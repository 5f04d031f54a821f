"""A form and its exact derivatives, as instructions for the vector machine in ckernels/functions.c."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forcemill._kernels import lib
from forcemill.base.arrays import Ints
from forcemill.base.errors import InputError
from forcemill.engine.functions.algebra import Graph, Node
from forcemill.engine.functions.expressions import ARGUMENT, parse
from forcemill.engine.functions.forms import Form


class Program(NamedTuple):
    """Register 0 holds the argument, and the next ones the parameters that vary."""

    n_registers: int
    numbers: dict[int, float]  # by register
    setup: Ints  # (instructions, 5): what depends on the parameters alone
    code: Ints  # (instructions, 5)
    n_plain: int  # instructions of `code` that give value and slope
    outputs: Ints  # registers: value, slope, curvature, then (d value, d slope) for each parameter


@lru_cache(maxsize=512)
def compile_form(form: Form, varied: tuple[str, ...], constants: tuple[tuple[str, float], ...]) -> Program:
    """Constants are folded in: a fixed whole exponent becomes a product, and a zero factor is free."""
    graph = Graph()
    variables = [graph.variable(name) for name in (ARGUMENT, *varied)]
    symbols = {name: graph.number(value) for name, value in constants}
    value = parse(form, graph, symbols | dict(zip((ARGUMENT, *varied), variables, strict=True)))
    try:
        slope = graph.derivative(value, variables[0])
        outputs = [value, slope, graph.derivative(slope, variables[0])]
        outputs += [
            graph.derivative(node, parameter) for parameter in variables[1:] for node in (value, slope)
        ]
    except RecursionError:
        raise InputError(
            f"the expression of {form.name} is nested too deeply", remedy="simplify it"
        ) from None
    return _allocate(graph, variables, outputs)


def _allocate(graph: Graph, variables: list[Node], outputs: list[Node]) -> Program:
    needed = graph.needed_for(outputs)
    moving = {variables[0]}  # the nodes that depend on the argument
    for node in needed:
        if moving.intersection(graph.nodes[node][1]):
            moving.add(node)
    moving.remove(variables[0])
    plain = [node for node in graph.needed_for(outputs[:2]) if node in moving]
    steps = plain + sorted(moving.difference(plain))

    lasting = dict.fromkeys([*variables, *(node for node in needed if node not in moving)])
    register = {node: place for place, node in enumerate(lasting)}
    n_registers = len(register)
    last_use = {operand: node for node in steps for operand in graph.nodes[node][1]}
    spare: list[int] = []
    for node in steps:
        dead = (each for each in set(graph.nodes[node][1]) if last_use[each] == node and each in moving)
        spare += [register[each] for each in sorted(dead) if each not in outputs]
        register[node] = spare.pop() if spare else n_registers
        n_registers = max(n_registers, register[node] + 1)

    def instructions(nodes: list[Node]) -> Ints:
        rows = np.zeros((len(nodes), 5), dtype=np.int32)
        for row, node in zip(rows, nodes, strict=True):
            operation, operands = graph.nodes[node]
            row[: 2 + len(operands)] = (
                getattr(lib, "FM_" + operation.upper()),
                *map(register.__getitem__, (node, *operands)),
            )
        return rows

    return Program(
        n_registers,
        {register[node]: graph.numbers[node] for node in lasting if node in graph.numbers},
        instructions([node for node in lasting if graph.nodes[node][1]]),
        instructions(steps),
        len(plain),
        np.array([register[node] for node in outputs], dtype=np.int32),
    )
