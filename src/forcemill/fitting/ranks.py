"""All that knows about MPI.

The first rank runs the program; the others hold their share of the frames and answer its calls. So no
decision is ever taken twice, and an error on any rank comes back as the answer to a call: nothing hangs.
"""

import heapq
import os
import pickle
import signal
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar

from forcemill.base.errors import InputError

Result = TypeVar("Result")
# How launchers tell a process how many copies they started: MPICH and PMI, Open MPI, Slurm.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


@dataclass
class _Failure:
    error: BaseException


class Ranks:
    """The first rank's handle on all of them, itself included."""

    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        self.size: int = communicator.size if communicator else 1
        self._objects: dict[int, Any] = {}
        self._handles = count()

    def share(self, costs: Sequence[float]) -> list[list[int]]:
        """Deal out items, the dearest first, so that each rank gets about the same cost."""
        shares: list[list[int]] = [[] for _ in range(self.size)]
        loads = [(0.0, rank) for rank in range(self.size)]
        for item in sorted(range(len(costs)), key=lambda item: -costs[item]):
            load, rank = loads[0]
            shares[rank].append(item)
            heapq.heapreplace(loads, (load + costs[item], rank))
        return [sorted(items) for items in shares]

    def create(self, factory: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> "Remote":
        """Build ``factory(*arguments[rank])`` on each rank."""
        handle = next(self._handles)
        if self._communicator:
            # Packed first: what cannot be sent must fail before the others wait for it.
            parcels = [b"", *map(pickle.dumps, arguments[1:])]
            self._communicator.bcast(("create", handle, factory, ()))
            self._communicator.scatter(parcels)
            del parcels  # they are as large as the other ranks' frames
        _raise_failures(self._gather(_attempt(lambda: self._store(handle, factory(*arguments[0])))))
        return Remote(self, handle)

    def call(self, kind: str, handle: int, method: str, arguments: tuple[Any, ...]) -> Any:
        if self._communicator:
            self._communicator.bcast((kind, handle, method, arguments))
        answer = self._answer(kind, handle, method, arguments)
        _raise_failures(answer if kind == "gather" else [answer])
        return answer

    def serve(self) -> None:
        """Answer the first rank until it says stop."""
        while (message := self._communicator.bcast(None)) is not None:
            self._answer(*message)

    def _answer(self, kind: str, handle: int, method: Any, arguments: tuple[Any, ...]) -> Any:
        if kind == "close":
            self._objects.pop(handle, None)
            return None
        if kind == "create":
            parcel = self._communicator.scatter(None)  # from our own first rank, never from a file
            return self._gather(
                _attempt(lambda: self._store(handle, method(*pickle.loads(parcel))), sent=True)
            )
        sent = bool(self._communicator and self._communicator.rank)
        own = _attempt(lambda: getattr(self._objects[handle], method)(*arguments), sent)
        if kind == "gather":
            return self._gather(own)
        return self._communicator.reduce(own, op=_add) if self._communicator else own

    def _store(self, handle: int, made: Any) -> None:
        self._objects[handle] = made

    def _gather(self, own: Any) -> Any:
        if not self._communicator:
            return [own]
        if self._communicator.rank:
            return self._communicator.gather(own)
        return [own, *self._communicator.gather(None)[1:]]  # mpi4py would copy the first rank's own twice


@dataclass
class Remote:
    """One object on each rank."""

    ranks: Ranks
    handle: int

    def gather(self, method: str, *arguments: Any) -> list[Any]:
        answers: list[Any] = self.ranks.call("gather", self.handle, method, arguments)
        return answers

    def sum(self, method: str, *arguments: Any) -> Any:
        """Add up the answers, along a tree of ranks. Tuples are added entry by entry."""
        return self.ranks.call("sum", self.handle, method, arguments)

    def close(self) -> None:
        self.ranks.call("close", self.handle, "", ())


SERIAL = Ranks()


def run_on_ranks(main: Callable[[Ranks], Result], expected: int | None = None) -> Result | None:
    """Return ``main(ranks)`` on the first rank, and None on the others. MPI loads only under a launcher."""
    variables = _SIZE_VARIABLES if expected is None else _SIZE_VARIABLES[:-1]
    launched = max(expected or 1, *(int(os.environ.get(name) or 1) for name in variables))
    if launched == 1 and "PMIX_RANK" not in os.environ:
        return main(SERIAL)
    world = _world(launched)
    ranks = Ranks(world)
    if world.rank:
        # The first rank decides when to stop, after it has saved its work.
        for interruption in (signal.SIGTERM, signal.SIGINT):
            signal.signal(interruption, signal.SIG_IGN)
        try:
            ranks.serve()
        except BaseException:
            traceback.print_exc()
            world.Abort(1)
        return None
    try:
        return main(ranks)
    finally:
        world.bcast(None)


def _world(launched: int) -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        raise InputError(
            f"{launched} ranks were started, but there is no MPI library to join them",
            remedy="load your site's MPI module, install the extra `mpich`, or run one process",
        ) from None
    if MPI.COMM_WORLD.size < launched:
        raise InputError(
            f"{launched} ranks cannot see each other: this process sees {MPI.COMM_WORLD.size}",
            remedy="use the launcher of the MPI library that mpi4py loads (its mpiexec, or srun --mpi=pmi2)",
        )
    return MPI.COMM_WORLD


def _attempt(work: Callable[[], Any], sent: bool = False) -> Any:
    try:
        return work()
    except BaseException as error:
        if not sent:
            return _Failure(error)
        if not isinstance(error, InputError):
            error.add_note("On another rank:\n" + traceback.format_exc())
        try:
            return _Failure(pickle.loads(pickle.dumps(error)))
        except Exception:
            return _Failure(RuntimeError(traceback.format_exc()))


def _add(one: Any, other: Any) -> Any:
    if isinstance(one, _Failure) or isinstance(other, _Failure):
        return one if isinstance(one, _Failure) else other
    return tuple(map(_add, one, other)) if isinstance(one, tuple) else one + other


def _raise_failures(answers: Sequence[Any]) -> None:
    for answer in answers:
        if isinstance(answer, _Failure):
            raise answer.error
