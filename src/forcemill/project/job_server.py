"""Short jobs on the run's own machine are forked from one process that has loaded the libraries.

Loading them takes longer than most jobs do. A job's script hands over its arguments, its environment and its
output streams, and waits. Where no server answers, as in a cluster job, the script does the work itself.
This file imports only the standard library, since every script loads it.
"""

import gc
import marshal
import os
import signal
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NoReturn

VARIABLE = "FORCEMILL_JOB_SERVER"
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# These start other programs, which must get the signals that Snakemake sends to the job.
_NEVER_FORKED = ("label",)
_LOADED = (
    *(f"forcemill.project.{name}" for name in ("data", "refine", "rounds", "search", "validate")),
    *("forcemill.refinement.explore", "forcemill.validation.derived.derive"),
    *("forcemill.validation.targets.guards", "forcemill.validation.targets.from_data"),
)
_KILLED = 128 + signal.SIGKILL


def run_job(
    rule: str, settings: Mapping[str, Any], log: str, values: Mapping[str, Any], files: Mapping[str, Any]
) -> None:
    """Do what ``job.run_rule`` does, in a fork of the server if there is one."""
    arguments = (rule, settings, log, *(_with_plain_lists(each) for each in (values, files)))
    if rule in _NEVER_FORKED or (status := _ask_server(arguments)) is None:
        import_module("forcemill.project.job").run_rule(*arguments)
    else:
        sys.exit(status)


@contextmanager
def serving() -> Iterator[None]:
    """Keep a server for the jobs that this process starts. It also ends if this process is killed."""
    import subprocess
    import tempfile

    with tempfile.TemporaryDirectory(prefix="forcemill-") as folder, socket.socket(socket.AF_UNIX) as door:
        try:
            door.bind(address := os.path.join(folder, "jobs"))  # noqa: PTH118
        except OSError:  # too long a path, or a file system without sockets
            yield
            return
        door.listen(socket.SOMAXCONN)
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(door.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[door.fileno()],
            env=os.environ | dict.fromkeys(_THREADS, "1"),
        ):
            door.close()
            os.environ[VARIABLE] = f"{sys.executable}\n{address}"
            try:
                yield
            finally:
                del os.environ[VARIABLE]


def _with_plain_lists(named: Mapping[str, Any]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, list) else value for name, value in named.items()}


def _ask_server(arguments: tuple[Any, ...]) -> int | None:
    """Return the job's exit status, or None if no server has begun it."""
    python, _, address = os.environ.pop(VARIABLE, "").rpartition("\n")
    if python != sys.executable or os.environ.get(_THREADS[0], "1") != "1":
        return None
    with socket.socket(socket.AF_UNIX) as line:
        try:
            request = marshal.dumps((os.getcwd(), dict(os.environ), arguments))  # noqa: PTH109
            line.connect(address)
            socket.send_fds(line, [b"-"], [1, 2])
            line.sendall(request)
            if not line.recv(1):
                return None
        except (OSError, ValueError):  # the second is for a value of a type that cannot be sent
            return None
        return (line.recv(1) or [_KILLED])[0]


def _serve(door: socket.socket) -> None:
    """Fork for each job, until the standard input closes."""
    import select

    for name in _LOADED:
        import_module(name)
    gc.freeze()
    while sys.stdin not in select.select([door, sys.stdin], [], [])[0]:
        with door.accept()[0] as line:
            if not os.fork():
                door.close()
                _work(line)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    with suppress(ChildProcessError):
        while os.wait():
            pass


def _work(line: socket.socket) -> NoReturn:
    import threading

    def end_with_script() -> None:
        with suppress(OSError):
            line.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)

    status = 1
    try:
        for own, theirs in zip((1, 2), socket.recv_fds(line, 1, 2)[1], strict=True):
            os.dup2(theirs, own)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        # Only our own script can reach the socket, whose folder is private.
        folder, environment, arguments = marshal.load(line.makefile("rb"))
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        line.sendall(b"-")
        threading.Thread(target=end_with_script, daemon=True).start()
        import_module("forcemill.project.job").run_rule(*arguments)
        status = 0
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            line.sendall(bytes([status % 256]))
        os._exit(0)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _serve(socket.socket(fileno=int(sys.argv[1])))
