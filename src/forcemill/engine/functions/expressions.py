"""The text of a formula, parsed into a graph. Nothing in it is ever executed."""

import ast
import math
import re
from collections.abc import Mapping

from forcemill.base.errors import InputError, suggestion
from forcemill.engine.functions.algebra import Graph, Node
from forcemill.engine.functions.forms import FORMS, Form

ARGUMENT = "r"
_LONGEST = 20_000  # characters
_MOST_NODES = 20_000
_OPERATIONS = {name: name for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "arccos", "erfc")} | {
    "ln": "log"
}
_ARITIES = dict.fromkeys([*_OPERATIONS, "abs", "diff"], 1) | {"at": 2}
_WORD = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|([^\W\d]\w*)")


def parse(form: Form, graph: Graph, symbols: Mapping[str, Node]) -> Node:
    """Return the form's node. ``symbols`` gives the node of its argument, its parameters and ``cutoff``."""
    try:
        if len(form.expression) > _LONGEST:
            raise RecursionError
        # The underscore lets Python's keywords, such as lambda, name parameters.
        text = _WORD.sub(
            lambda word: word[0] if word[1] in (None, "if", "else") else "_" + word[0], form.expression
        )
        tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
        return _ExpressionBuilder(form, graph, symbols).build(tree.body)
    except (RecursionError, MemoryError, OverflowError):
        raise _refusal(form, "is too large", "split it into several terms") from None
    except (SyntaxError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise _refusal(
            form, "is not a formula", "check its brackets, and write every product with *"
        ) from None


def _refusal(form: Form, cause: str, remedy: str) -> InputError:
    shown = form.expression if len(form.expression) < 80 else form.expression[:77] + "..."
    return InputError(f"the expression {shown!r} {cause}", remedy=remedy)


class _ExpressionBuilder:
    def __init__(self, form: Form, graph: Graph, symbols: Mapping[str, Node]) -> None:
        self.form, self.graph = form, graph
        self.symbols = {"pi": graph.number(math.pi), **symbols}

    def build(self, tree: ast.expr) -> Node:
        graph = self.graph
        if len(graph.nodes) > _MOST_NODES:
            raise OverflowError
        match tree:
            case ast.Constant(int() | float() as value):
                return graph.number(float(value))
            case ast.Name(name):
                if name[1:] not in self.symbols:
                    remedy = "list it among the parameters, or " + suggestion(name[1:], self.symbols)
                    raise _refusal(self.form, f"uses the unknown name {name[1:]!r}", remedy)
                return self.symbols[name[1:]]
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.build(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return graph.apply("negate", self.build(operand))
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return graph.apply(
                    "add" if isinstance(sign, ast.Add) else "subtract", self.build(left), self.build(right)
                )
            case ast.BinOp(left, ast.Mult(), right):
                return graph.times(self.build(left), self.build(right))
            case ast.BinOp(left, ast.Div(), right):
                return graph.over(self.build(left), self.build(right))
            case ast.BinOp(left, ast.Pow(), right):
                return graph.power(self.build(left), self.build(right))
            case ast.IfExp(ast.Compare(left, [comparison], [right]), chosen, otherwise):
                return self._choice(comparison, *map(self.build, (left, right, chosen, otherwise)))
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name[1:], [self.build(argument) for argument in arguments])
        raise self._unsupported()

    def _unsupported(self) -> InputError:
        remedy = "use numbers, names, + - * / ^, function calls and `a if x < y else b`"
        return _refusal(self.form, "holds something that is not arithmetic", remedy)

    def _choice(self, comparison: ast.cmpop, left: Node, right: Node, chosen: Node, otherwise: Node) -> Node:
        below, above = self.graph.apply("less", left, right), self.graph.apply("less", right, left)
        match comparison:
            case ast.Lt() | ast.GtE():
                condition = below
            case ast.Gt() | ast.LtE():
                condition = above
            case ast.NotEq() | ast.Eq():
                condition = self.graph.apply("subtract", left, right)
            case _:
                raise self._unsupported()
        if isinstance(comparison, ast.GtE | ast.LtE | ast.Eq):
            chosen, otherwise = otherwise, chosen
        return self.graph.apply("select", condition, chosen, otherwise)

    def _call(self, name: str, arguments: list[Node]) -> Node:
        graph = self.graph
        arities = {form.name: 1 + len(form.parameters) for form in FORMS.values()} | _ARITIES
        if name not in arities:
            raise _refusal(self.form, f"calls the unknown function {name!r}", suggestion(name, arities))
        if len(arguments) != arities[name]:
            raise _refusal(self.form, f"gives {name} {len(arguments)} arguments", f"give it {arities[name]}")
        first = arguments[0]
        if name in _OPERATIONS:
            return graph.apply(_OPERATIONS[name], first)
        if name == "abs":
            return self._choice(ast.Lt(), first, graph.zero, graph.apply("negate", first), first)
        if name == "diff":
            return graph.derivative(first, self.symbols[ARGUMENT])
        if name == "at":
            return graph.substitute(first, self.symbols[ARGUMENT], arguments[1])
        return parse(
            FORMS[name], graph, dict(zip((ARGUMENT, *FORMS[name].parameters), arguments, strict=True))
        )
