"""Start the scripts of local jobs by forking a process that has already imported the libraries.

A new Python takes a second to import them, which is longer than most jobs work. A launcher does so
once, computes nothing itself, and forks for one job at a time. So each job still has a process of
its own, with its own memory, exit code and signals. Only its parent can talk to a launcher.
"""

import atexit
import gc
import importlib
import os
import queue
import runpy
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import NamedTuple

_PYTHON = sys.executable
"""As it is before a session quotes it for Snakemake's shell commands."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM)

Watcher = Callable[[int], AbstractContextManager[object]]
"""Given the id of a job's process, it stays open while that runs."""


class Launch(NamedTuple):
    """A script, where it runs, and the modules that are worth importing before the fork."""

    script: str
    folder: str
    environment: Mapping[str, str]
    modules: Sequence[str]


class _Launcher:
    """The parent's end. Libraries read `environment` once, as they are imported."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self.connection, other = Pipe()
        with other:
            # With -P, a user's file in the working folder cannot pass for a library.
            command = [_PYTHON, "-P", "-m", __name__, str(other.fileno())]
            self.process = subprocess.Popen(command, env=environment, pass_fds=[other.fileno()])

    def run(self, launch: Launch, watcher: Watcher) -> int:
        self.connection.send(tuple(launch))
        with watcher(self.connection.recv()):
            self.connection.send("watching")
            return int(self.connection.recv())

    def close(self) -> int:
        self.connection.close()
        return self.process.wait()


class Launchers:
    """As many launchers as jobs run at once. Any thread may call `run`."""

    def __init__(self) -> None:
        self._idle: queue.LifoQueue[_Launcher] = queue.LifoQueue()
        atexit.register(self.close)

    def run(self, launch: Launch, watcher: Watcher) -> int:
        """Run a script to its end, and return its exit code, or minus the signal that killed it."""
        launcher = self._take(launch.environment)
        try:
            code = launcher.run(launch, watcher)
        except (EOFError, OSError):  # the launcher itself was killed
            return launcher.close() or 1
        self._idle.put(launcher)
        return code

    def _take(self, environment: Mapping[str, str]) -> _Launcher:
        with suppress(queue.Empty):
            while (launcher := self._idle.get_nowait()).process.poll() is not None:
                launcher.close()
            return launcher
        return _Launcher(environment)

    def close(self) -> None:
        """End those that are idle."""
        while not self._idle.empty():
            self._idle.get().close()


def _serve(connection: Connection) -> Launch:
    """Fork for each request, and return it in the child. The parent's closing raises an error."""
    while True:
        launch = Launch(*connection.recv())
        for module in launch.modules:
            with suppress(Exception):  # the job meets the same error, and reports it
                importlib.import_module(module)
        gc.freeze()  # collecting would copy every page that the child shares
        if not (child := os.fork()):
            return launch
        # A signal to the whole group is for the job. The launcher stays to report its end.
        handlers = {number: signal.signal(number, signal.SIG_IGN) for number in _SIGNALS}
        connection.send(child)
        connection.recv()  # until then the child must be found, even if it has ended
        connection.send(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _main(descriptor: int) -> None:
    try:
        with Connection(descriptor) as connection:
            launch = _serve(connection)
    except (EOFError, ConnectionError, KeyboardInterrupt):
        return
    os.chdir(launch.folder)
    os.environ.clear()
    os.environ.update(launch.environment)
    runpy.run_path(launch.script, run_name="__main__")


if __name__ == "__main__":
    _main(int(sys.argv[1]))
