"""A function of one variable in the form that the kernels read."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forcemill._kernels import ffi, lib
from forcemill.base.arrays import Floats
from forcemill.engine.binding import aligned_zeros, pointer, pointers, round_up
from forcemill.engine.functions.bsplines import basis_polynomials, interpolate
from forcemill.engine.functions.programs import compile_form
from forcemill.engine.parameters import Parameter

if TYPE_CHECKING:
    from forcemill.engine.functions.kinds import Analytic, Function, Spline, Table


class Samples(NamedTuple):
    values: Floats  # (arguments,)
    slopes: Floats
    curvatures: Floats
    value_tangents: Floats  # (arguments, parameters)
    slope_tangents: Floats


class CompiledFunction:
    """Parameters in ``varied`` can be updated and differentiated by; the others are constants.

    A spline's columns are its B-spline coefficients, and a form's are its varied parameters.
    """

    def __init__(self, function: Function, varied: Collection[Parameter] = (), struct: Any = None) -> None:
        self.function = function
        self._varies = np.array([parameter in varied for parameter in function.parameters], dtype=bool)
        self.parameters = [parameter for parameter in function.parameters if parameter in varied]
        self.column_map: Floats = np.eye(len(self.parameters))  # (columns, parameters)
        self.struct = ffi.new("fm_function *") if struct is None else struct
        self.struct.cutoff = function.cutoff
        self.struct.low, self.struct.high = function.linear_outside
        self._values = np.array([parameter.at() for parameter in function.parameters])
        self._is_spline = self._is_program = False
        function.set_up(self)
        self.update(self._values[self._varies])

    def update(self, values: Floats) -> None:
        if self._is_spline:
            coefficients = self._fixed_part + (self.column_map @ values if len(values) else 0.0)
            np.einsum("kpb,kb->kp", self._basis, coefficients[self._touched], out=self._cubics)
        elif self._is_program:
            self._registers[1 : 1 + len(values)] = values[:, None]
            setup = self._program.setup
            lib.fm_run(pointer(setup), len(setup), self.struct.registers, lib.FM_CHUNK)

    def sample(self, arguments: ArrayLike) -> Samples:
        x = np.ascontiguousarray(arguments, dtype=float)
        n, width, n_lanes = len(x), self.struct.width, round_up(self.struct.width, 4)
        values, slopes, curvatures = np.empty((3, n))
        columns, lanes, places = (
            np.empty(n, np.int32),
            np.empty((n, 2, n_lanes)),
            np.arange(n, dtype=np.int32),
        )
        samples = ffi.new("fm_samples *", [*pointers(values, slopes, curvatures, columns, lanes), n_lanes])
        lib.fm_sample(self.struct, n, pointer(places), pointer(x), samples)
        tangents = lanes[:, :, :width]
        if width and self._is_spline:
            tangents = tangents @ self.column_map[self._touched[columns - self.struct.column]]
        return Samples(values, slopes, curvatures, tangents[:, 0], tangents[:, 1])

    def _set_cubics(self, knots: Floats, cubics: Floats) -> None:
        self._knots, self._cubics = np.ascontiguousarray(knots, dtype=float), cubics
        step = (knots[-1] - knots[0]) / len(cubics)
        even = np.abs(knots - knots[0] - step * np.arange(len(knots))).max() < 1e-9 * step
        self.struct.n_intervals, self.struct.inverse_step = len(cubics), 1 / step if even else 0.0
        self.struct.knots, self.struct.cubics = pointer(self._knots), pointer(cubics)

    def set_up_table(self, table: Table) -> None:
        knots = table.start + table.step * np.arange(len(table.cubics) + 1)
        self._set_cubics(knots, np.ascontiguousarray(table.cubics, dtype=float))
        self.struct.over_x = table.over_x

    def set_up_spline(self, spline: Spline) -> None:
        self._is_spline = True
        self._basis = basis_polynomials(spline.knots)
        self._touched = np.arange(len(self._basis))[:, None] + np.arange(4)
        given = spline.left_slope is not None, spline.right_slope is not None
        self._fixed_part = interpolate(spline.knots, self._basis, *given, self._values * ~self._varies)
        self._set_cubics(spline.knots, np.empty((len(self._basis), 4)))
        if self.parameters:
            units = np.eye(len(self._values))[:, self._varies]
            self.column_map = interpolate(spline.knots, self._basis, *given, units)
            self.struct.basis, self.struct.width = pointer(self._basis), 4

    def set_up_program(self, function: Analytic) -> None:
        self._is_program = True
        names = np.array(function.form.parameters, dtype=str)
        constants = zip(names[~self._varies].tolist(), self._values[~self._varies].tolist(), strict=True)
        varied = tuple(names[self._varies].tolist())
        program = self._program = compile_form(
            function.form, varied, (("cutoff", float(function.cutoff)), *constants)
        )
        self._registers = aligned_zeros(program.n_registers, lib.FM_CHUNK)
        for register, number in program.numbers.items():
            self._registers[register] = number
        self.struct.code, self.struct.outputs = pointer(program.code), pointer(program.outputs)
        self.struct.n_plain, self.struct.n_instructions = program.n_plain, len(program.code)
        self.struct.registers, self.struct.width = pointer(self._registers), len(varied)
