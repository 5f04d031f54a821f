"""Formulas as a graph of shared nodes, simplified as they are built, with exact derivatives."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Node = int
"""An index into ``Graph.nodes``. A node's operands come before it."""

# Keeps x^y, its logarithm and its slope finite at x = 0, and changes no other value.
_TINY = 1e-100
_LARGEST_WHOLE_POWER = 64

# The names are those of fm_operation in ckernels/api/functions.h.
_FOLD: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "negate": np.negative,
    "reciprocal": np.reciprocal,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "arccos": np.arccos,
    "erfc": math.erfc,
    "less": np.less,
}


class Graph:
    def __init__(self) -> None:
        self.nodes: list[tuple[str, tuple[Node, ...]]] = []
        self.numbers: dict[Node, float] = {}
        self._known: dict[object, Node] = {}
        self._derivatives: dict[tuple[Node, Node], Node] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def number(self, value: float) -> Node:
        node = self._node(("number", value), "number", ())
        self.numbers[node] = value
        return node

    def variable(self, name: str) -> Node:
        return self._node(("variable", name), "variable", ())

    def apply(self, operation: str, *operands: Node) -> Node:
        if operation in ("add", "multiply"):
            operands = tuple(sorted(operands))  # so 0 and 1 come first, and a·b is b·a
        if (simpler := self._simplified(operation, operands)) is not None:
            return simpler
        if all(operand in self.numbers for operand in operands):
            with np.errstate(all="ignore"):
                return self.number(float(_FOLD[operation](*(self.numbers[each] for each in operands))))
        return self._node((operation, operands), operation, operands)

    def times(self, first: Node, *others: Node) -> Node:
        for other in others:
            first = self.apply("multiply", first, other)
        return first

    def over(self, numerator: Node, denominator: Node) -> Node:
        return self.times(numerator, self.apply("reciprocal", denominator))

    def power(self, base: Node, exponent: Node) -> Node:
        """Whole powers are products, so their base may be negative."""
        value = self.numbers.get(exponent, math.nan)
        if not (value.is_integer() and abs(value) <= _LARGEST_WHOLE_POWER):
            logarithm = self.apply("log", self.apply("add", base, self.number(_TINY)))
            return self.apply("exp", self.times(exponent, logarithm))
        base = self.apply("reciprocal", base) if value < 0 else base
        result = self.one
        for bit in f"{int(abs(value)):b}":
            result = self.times(result, result, base if bit == "1" else self.one)
        return result

    def derivative(self, node: Node, variable: Node) -> Node:
        if (node, variable) not in self._derivatives:
            self._derivatives[node, variable] = self._differentiate(node, variable)
        return self._derivatives[node, variable]

    def substitute(self, node: Node, variable: Node, replacement: Node) -> Node:
        replaced = {variable: replacement}
        for each in self.needed_for([node]):
            operation, operands = self.nodes[each]
            if operands:
                replaced[each] = self.apply(operation, *(replaced.get(one, one) for one in operands))
        return replaced.get(node, node)

    def needed_for(self, outputs: list[Node]) -> list[Node]:
        """Return the nodes that these depend on, in an order that can be computed."""
        needed = set(outputs)
        for node in range(max(outputs), -1, -1):
            if node in needed:
                needed.update(self.nodes[node][1])
        return sorted(needed)

    def _node(self, identity: object, operation: str, operands: tuple[Node, ...]) -> Node:
        if identity not in self._known:
            self._known[identity] = len(self.nodes)
            self.nodes.append((operation, operands))
        return self._known[identity]

    def _simplified(self, operation: str, operands: tuple[Node, ...]) -> Node | None:
        match operation, operands:
            case (
                ("add", (self.zero, other))
                | ("multiply", (self.one, other))
                | ("subtract", (other, self.zero))
            ):
                return other
            case "multiply", (self.zero, _):
                return self.zero
            case "subtract", (self.zero, other):
                return self.apply("negate", other)
            case "negate" | "reciprocal", (inner,) if self.nodes[inner][0] == operation:
                return self.nodes[inner][1][0]
            case "select", (condition, chosen, otherwise) if condition in self.numbers or chosen == otherwise:
                return chosen if self.numbers.get(condition) else otherwise
        return None

    def _differentiate(self, node: Node, variable: Node) -> Node:
        operation, operands = self.nodes[node]
        if not operands or operation == "less":
            return self.one if node == variable else self.zero
        slopes = [self.derivative(operand, variable) for operand in operands]
        if all(slope == self.zero for slope in slopes):
            return self.zero
        match operation:
            case "add" | "subtract" | "negate":
                return self.apply(operation, *slopes)
            case "multiply":
                return self.apply(
                    "add", self.times(slopes[0], operands[1]), self.times(operands[0], slopes[1])
                )
            case "select":
                return self.apply("select", operands[0], slopes[1], slopes[2])
        return self.times(self._outer_slope(operation, operands[0], node), slopes[0])

    def _outer_slope(self, operation: str, x: Node, value: Node) -> Node:
        """Return f′(x), given value = f(x)."""
        match operation:
            case "reciprocal":
                return self.apply("negate", self.times(value, value))
            case "sqrt":
                return self.over(self.number(0.5), self._positive_root(x))
            case "exp":
                return value
            case "log":
                return self.apply("reciprocal", x)
            case "sin":
                return self.apply("cos", x)
            case "cos":
                return self.apply("negate", self.apply("sin", x))
            case "tanh":
                return self.apply("subtract", self.one, self.times(value, value))
            case "arccos":
                return self.over(
                    self.number(-1.0), self._positive_root(self.apply("subtract", self.one, self.times(x, x)))
                )
        gaussian = self.apply("exp", self.apply("negate", self.times(x, x)))
        return self.times(self.number(-2 / math.sqrt(math.pi)), gaussian)

    def _positive_root(self, x: Node) -> Node:
        return self.apply("sqrt", self.apply("add", x, self.number(_TINY)))
