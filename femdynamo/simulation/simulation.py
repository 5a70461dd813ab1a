"""A case that a script steps, reads and changes in a loop of its own."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import ufl

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.fem.bridge.forms import as_form
from femdynamo.fem.bridge.functions import as_function, curl_as_function, firedrake_mesh
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import SIDES
from femdynamo.fem.layout import Variables
from femdynamo.files.results import Results
from femdynamo.forms.symbols import Fields, Setting
from femdynamo.forms.system import residual
from femdynamo.model.expressions import Expressions, note_parity
from femdynamo.printing import warn
from femdynamo.simulation import assignment
from femdynamo.simulation.check import require_feasible, require_inputs
from femdynamo.simulation.defaults import warn_of_defaults
from femdynamo.simulation.interrupts import Interrupts, StoppedError
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.recorder import Recorder
from femdynamo.simulation.resuming import Settings, reopen
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.solvers.time.particles import Particles


class Simulation:
    """A case at its start, ready to be stepped. Under MPI, every rank makes every call.

    Args:
        case: What to solve.
        out: A results folder, to be kept as `run` keeps it. Without one, nothing is written. With
            one, use the simulation in a `with` block, or `close` it.
        overwrite: Whether to replace the results that `out` already holds.
    """

    def __init__(self, case: Case, out: Place | None = None, *, overwrite: bool = False) -> None:
        require_inputs(case, "run")
        require_feasible(case)
        if case.mesh.adapt:
            warn("mesh.adapt: only run and resume move to other meshes; a Simulation keeps its own")
        if out is None:
            warn_of_defaults(case, "run")
            self._attach(TimeLoop.at_start(case, with_walls=True))
            return
        with ExitStack() as cleanup:
            writer = cleanup.enter_context(ResultsWriter.new(case, out, overwrite, Study("run")))
            loop = TimeLoop.at_start(writer.case, with_walls=True)
            self._own(Recorder.of_a_new_run(writer, loop), cleanup)

    @classmethod
    def resume(cls, directory: Place, settings: Settings = ()) -> Self:
        """Go on from the newest good checkpoint of a run or a simulation, in the same folder.

        Args:
            directory: The results folder.
            settings: Changes to its case, and its Python functions, as for `femdynamo.resume`.
        """
        reopened, simulation = reopen(directory, settings), cls.__new__(cls)
        if (study := reopened.state.study.study) != "run":
            raise InputError(f"{reopened.folder}: is from {study}; start from it with initial.file")
        with ExitStack() as cleanup:
            writer = cleanup.enter_context(reopened.writer())
            simulation._own(reopened.recorder(writer, with_walls=True), cleanup)
        return simulation

    def _attach(self, loop: TimeLoop, recorder: Recorder | None = None) -> None:
        self._loop, self._recorder, self._closed = loop, recorder, False
        self._cleanup = ExitStack()
        self._interrupts: Interrupts | None = None
        self._results: Results | None = None

    def _own(self, recorder: Recorder, cleanup: ExitStack) -> None:
        """Take over a folder, which `cleanup` releases."""
        self._attach(recorder.loop, recorder)
        self._interrupts = Interrupts(recorder.writer)
        recorder.watchers.append(self._interrupts)
        self._cleanup = cleanup.pop_all()
        self._cleanup.callback(recorder.close)

    def __enter__(self) -> Self:
        if self._interrupts:
            self._cleanup.enter_context(self._interrupts)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # Any other error may have reached only some ranks, which then cannot write together.
        if kind is None or kind is StoppedError:
            self.close()
        self._closed = True
        self._cleanup.close()

    def close(self) -> Results | None:
        """Write the last row, a checkpoint and the summary, and return the folder's `Results`.

        Without a folder it returns None. The state can still be read afterwards.
        """
        if self._recorder and not self._closed:
            self._closed = True
            with self._cleanup:
                self._results = self._recorder.finish()
        return self._results

    @property
    def case(self) -> Case:
        """The case that it solves."""
        return self._loop.model.case

    @property
    def time(self) -> float:
        """The time of the state."""
        return self._loop.time

    @property
    def steps(self) -> int:
        """The number of steps so far."""
        return self._loop.steps

    @property
    def particles(self) -> Array:
        """A copy of the positions of the case's `particles`, of shape (n, 3), on every rank."""
        swarm = self._loop.companions.get("particles")
        return swarm.positions.copy() if isinstance(swarm, Particles) else np.zeros((0, 3))

    def step(self, length: float | None = None) -> None:
        """Take one time step, of this `length` or else of the one that the case chooses."""
        if length is not None and _number("length", length) <= 0:
            raise InputError(f"length: must be greater than 0, not {length:g}")
        self._step(math.inf, length and float(length))

    def advance(self, to: float | None = None, until: Callable[[], bool] | None = None) -> None:
        """Take as many steps as are needed to land exactly on a time.

        Args:
            to: That time; by default, the case's `time.end`.
            until: A function that is called after each step, and ends the advance early by
                returning True. All ranks must get the same answer.
        """
        end, loop = self.case.time.end if to is None else _number("to", to), self._loop
        if abs(end - loop.time) <= 1e-12 * abs(end):  # round-off, as from adding up intervals
            loop.stepper.times[0] = end
        if end < loop.time:
            raise InputError(f"to: {end:g} is before the simulation's t = {loop.time:g}")
        while loop.time < end:
            self._step(end, None)
            if until and until():
                break

    def _step(self, end: float, length: float | None) -> None:
        if recorder := self._open_recorder():
            recorder.before_step()
        self._loop.advance(end, length)
        if "_variables" in vars(self):
            self._load()
        if recorder:
            recorder.after_step()

    def _open_recorder(self) -> Recorder | None:
        if self._recorder and self._closed:
            folder = self._recorder.writer.folder
            raise InputError(f"the simulation is closed; go on with Simulation.resume('{folder}')")
        return self._recorder

    @cached_property
    def _variables(self) -> Variables:
        variables = Variables(self._loop.model.layout)
        variables.load(self._loop.state)
        return variables

    def _load(self) -> None:
        self._variables.load(self._loop.state)

    @property
    def state(self) -> Fields:
        """The fields as UFL, such as `state.velocity` and `state.magnetic_field`.

        An expression in them always stands for the current state, however long ago it was made.
        """
        return self._variables.fields

    @property
    def setting(self) -> Setting:
        """The position, the time and the coefficients as UFL, as terms are given them."""
        return self._loop.model.setting

    @cached_property
    def _expressions(self) -> Expressions:
        model = self._loop.model
        expressions = Expressions(model)
        for name, field in self._variables.by_name.items():
            expressions.parities[field] = model.layout.spaces[name].parity
        for name, spec in (dict(model.case.coefficients) | self._loop.coefficients).items():
            note_parity(expressions, name, spec, self.time)
        return expressions

    @contextmanager
    def _evaluating(self, label: str) -> Iterator[Expressions]:
        self._loop.model.coefficients.set_time(self.time)
        try:
            yield self._expressions
        except NotImplementedError as error:
            raise InputError(f"{label}: {error}") from None

    def _as_expression(self, label: str, value: Any) -> Any:
        if isinstance(value, ufl.Form):
            raise InputError(f"{label}: must be an expression; leave out the measure, such as dx")
        if not isinstance(value, Real) and not assignment.is_ufl(value):
            raise InputError(f"{label}: must be UFL or a number, not {type(value).__name__}")
        expression = ufl.as_ufl(float(value) if isinstance(value, Real) else value)
        if expression.ufl_free_indices:
            raise InputError(f"{label}: has free indices; sum over them, or use ufl.as_tensor")
        return expression

    def integrate(self, integrand: Any, over: str = "fluid") -> Any:
        """The integral over the whole fluid or a whole wall, even if only a sector is computed.

        It is a float, or an array for a vector or a tensor. The first call compiles a kernel, which
        later ones reuse if their integrands differ only in numbers.

        Args:
            integrand: UFL in `state` and `setting`. On a wall it may have `ufl.FacetNormal` of
                `mesh`, which points out of the fluid.
            over: "fluid", or the wall "inner" or "outer".
        """
        if over not in (places := ("fluid", *self.case.sides)):
            raise InputError(f"over: must be one of {', '.join(map(repr, places))}, not {over!r}")
        expression = self._as_expression("integrand", integrand)
        with self._evaluating("integrand") as expressions, np.errstate(all="ignore"):
            total = expressions.integral(expression, None if over == "fluid" else SIDES.index(over))
        return total if total.ndim else float(total)

    def _require_among(self, name: str, names: list[str]) -> None:
        names = names + ["magnetic"] * ("potential" in names)
        if name not in names:
            raise InputError(f"name: must be one of {', '.join(map(repr, names))}, not {name!r}")

    def set(self, name: str, value: Any) -> None:
        """Change a field, or one of the case's own coefficients.

        A field becomes the nearest one that the elements and its walls allow, and the steps start
        afresh, with no history. A change of a coefficient keeps the history.

        Args:
            name: "velocity", "magnetic" (B, less any imposed field), "potential", a scalar, or a
                key of the case's `coefficients`.
            value: A number, three numbers, a function of position, UFL, or a `firedrake.Function`.
                It must have the symmetries of the sector. UFL is evaluated now, and only now.
        """
        loop, recorder = self._loop, self._open_recorder()
        self._require_among(name, [*loop.model.with_role("evolving"), *self.case.coefficients])
        if isinstance(value, ufl.Form) or assignment.is_ufl(value):
            value = self._as_expression(name, value)
        with self._evaluating(name) as expressions:
            if name in self.case.coefficients:
                numbers = assignment.set_coefficient(expressions, self.time, name, value)
                loop.note_coefficient(name, numbers)
            else:
                loop.restart(assignment.with_field(expressions, loop.state, self.time, name, value))
                self._load()
        if recorder:
            recorder.note_change()

    @property
    def mesh(self) -> Any:
        """Firedrake's mesh of the computed sector, with any solid core or mantle."""
        return firedrake_mesh(self._loop.model.domain)

    def function(self, name: str) -> Any:
        """A copy of the field of this `name`, as a `firedrake.Function` on `mesh`.

        It may be any field of `state`, or "magnetic" for B, less any imposed field.
        """
        layout, unknown = self._loop.model.layout, "potential" if name == "magnetic" else name
        self._require_among(name, list(layout.spaces))
        convert = curl_as_function if name == "magnetic" else as_function
        return convert(layout.spaces[unknown], self._loop.state[layout.slices[unknown]], name)

    @property
    def residual(self) -> Any:
        """All the equations, at a copy of the current state, as a linear `ufl.Form` on `mesh`.

        Its Function named "state" holds the fields, in a mixed space. The time derivatives are
        those of the last steps, or zero at a start. It has the integrals only: not the values that
        walls hold, the sector's seam, or the term of an insulator, which is no integral.
        """
        model, stepper = self._loop.model, self._loop.stepper
        rate, state = Variables(model.layout), self.state
        model.load_rate(rate, np.nan_to_num(stepper.rate()), self.time)
        model.coefficients.set_time(self.time)
        terms = {"rate": rate.fields, "implicit": state, "explicit": state}
        integrand = residual(model.equations, model.test.fields, model.setting, **terms)
        return as_form(model, integrand, self._variables)[0]


def simulation_of(recorder: Recorder) -> Simulation:
    """For a study, which has set up the folder, and releases it itself."""
    simulation = Simulation.__new__(Simulation)
    simulation._attach(recorder.loop, recorder)
    return simulation


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name}: must be a finite number, not {value!r}")
    return float(value)
