"""A basis, ready for the kernels: its moments, its functions and its design matrix."""

from functools import cached_property, lru_cache
from math import sqrt

import numpy as np

from forcemill._kernels import lib
from forcemill.base.arrays import Floats
from forcemill.engine.learned.ace.basis import AceBasis, Label, Shell
from forcemill.engine.learned.ace.graph import ONE, Graph, GraphBuilder, Multiplet
from forcemill.engine.learned.ace.moments import Moments, PairFunctions, Surroundings
from forcemill.engine.learned.environments import Struct, view
from forcemill.engine.prediction import Prediction

_STEP = 0.02  # Å, of the radial tables


class Expansion:
    """Labels that differ only in the channel of their centre are one function, which is computed once."""

    def __init__(self, basis: AceBasis) -> None:
        places: dict[Label, int] = {}
        functions = [places.setdefault(label._replace(centre=0), len(places)) for label in basis.labels]
        self.functions, self.function_of = list(places), np.array(functions, np.int32)
        # (elements, labels): the factor for each element of the central atom
        self.centres = np.ascontiguousarray(basis.channels[[label.centre for label in basis.labels]].T)
        shells = sorted({(len(label.shells) == 1, shell) for label in places for shell in label.shells})
        radials = list(dict.fromkeys((lone, *shell[:2]) for lone, shell in shells))
        mixing = np.array(
            [basis.pair_mixing[n] if lone else basis.mixing[degree, n] for lone, degree, n in radials]
        )
        mixing = mixing.reshape(-1, basis.base.count)
        self.moments = Moments(
            [
                [PairFunctions(basis.base, mixing, tuple(inner)) for inner in row]
                for row in basis.inner.tolist()
            ],
            [shell.degree for _, shell in shells],
            [radials.index((lone, *shell[:2])) for lone, shell in shells],
            basis.channels[[shell.channel for _, shell in shells]].T,
            _STEP,
        )
        # By whether it belongs to a pair term, and by the shell.
        self.multiplets: dict[tuple[bool, Shell], Multiplet] = dict(
            zip(shells, self.moments.shells, strict=True)
        )

    @cached_property
    def graph(self) -> Graph:
        """Its outputs are the functions."""
        builder = GraphBuilder(self.moments.size)
        return builder.finish(
            [_function(builder, self._factors(each), each.middle) for each in self.functions]
        )

    def weights(self, coefficients: Floats) -> Floats:
        """Return each function's coefficient for each central element, from those of the labels."""
        count = len(self.functions)
        return np.array(
            [np.bincount(self.function_of, row * coefficients, count) for row in self.centres], float
        )

    def values(self, atoms: Surroundings) -> Floats:
        """Return (atoms, labels)."""
        return self.graph.values(self.moments.of(atoms))[:, self.function_of] * self.centres[atoms.species]

    def add_design(
        self, atoms: Surroundings, scales: Floats, prediction: Prediction, first_column: int
    ) -> None:
        """Add a column to the Jacobian for each label: the rows of Σ over atoms of scale · function."""
        derivatives, columns = self._derivatives
        structs = (each.pointer for each in (self.moments.struct, derivatives.struct, columns, atoms.struct))
        arrays = (
            view(self.moments.of(atoms)),
            view(prediction.batch.frame_of_atom),
            view(np.ascontiguousarray(scales)),
        )
        if lib.fm_ace_design(*structs, *arrays, prediction.struct, first_column):
            raise MemoryError("no memory for the design matrix")

    def _factors(self, label: Label) -> list[Multiplet]:
        return [self.multiplets[len(label.shells) == 1, shell] for shell in label.shells]

    @cached_property
    def _derivatives(self) -> tuple[Graph, Struct]:
        builder = GraphBuilder(self.moments.size)
        first, outputs, moments, factors = [0], list[int](), list[int](), list[float]()
        for label in self.functions:
            shells = self._factors(label)
            merged: dict[
                tuple[Multiplet, Multiplet], float
            ] = {}  # equal factors often have equal derivatives
            for shell, (slope, factor) in zip(shells, _slopes(builder, shells, label.middle), strict=True):
                merged[shell, slope] = merged.get((shell, slope), 0.0) + factor
            for (shell, slope), factor in merged.items():
                outputs += slope.nodes
                moments += shell.nodes
                factors += [factor] * len(shell.nodes)
            first.append(len(outputs))
        return builder.finish(outputs), Struct(
            "fm_ace_columns",
            n_functions=len(self.functions),
            n_columns=len(self.function_of),
            first=np.array(first, np.int32),
            ranks=np.array([len(label.shells) for label in self.functions], np.int32),
            moments=np.array(moments, np.int32) - np.int32(1),
            factors=np.array(factors, float),
            functions=self.function_of,
            centres=self.centres,
        )


@lru_cache(maxsize=4)
def expansion_of(basis: AceBasis) -> Expansion:
    return Expansion(basis)


def _function(builder: GraphBuilder, shells: list[Multiplet], middle: int) -> int:
    """Return the node of the function whose coefficients are those of ``coupling_tensor``."""
    if len(shells) == 1:
        return shells[0].first
    if len(shells) == 2:
        return builder.dot(shells[0], shells[1], 1 / sqrt(len(shells[0].nodes)))
    left, sign = builder.couple(shells[0], shells[1], middle if len(shells) == 4 else shells[2].degree)
    if len(shells) == 3:
        return builder.dot(left, shells[2], sign)
    right, other_sign = builder.couple(shells[2], shells[3], middle)
    return builder.dot(left, right, sign * other_sign * sqrt(2 * middle + 1))


def _slopes(builder: GraphBuilder, shells: list[Multiplet], middle: int) -> list[tuple[Multiplet, float]]:
    """Return that function's derivative by each of its shells, as a multiplet and a factor."""
    if len(shells) == 1:
        return [(Multiplet(ONE, 0), 1.0)]
    if len(shells) == 2:
        return [(other, 1 / sqrt(len(other.nodes))) for other in shells[::-1]]
    if len(shells) == 3:
        return [builder.couple(shells[k - 2], shells[k - 1], shells[k].degree) for k in range(3)]
    slopes: list[tuple[Multiplet, float]] = []
    for (a, b), (c, d) in ((shells[:2], shells[2:]), (shells[2:], shells[:2])):
        rest, sign = builder.couple(c, d, middle)
        for slope, other_sign in (builder.couple(b, rest, a.degree), builder.couple(rest, a, b.degree)):
            slopes.append((slope, sign * other_sign * sqrt(2 * middle + 1)))
    return slopes
