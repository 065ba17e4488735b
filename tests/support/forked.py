"""The command line without its start-up, which is most of what a brief command costs.

Each command runs in a fork of a process that has imported everything, so it has its own folder,
environment, logging, signal handlers and modules, and ends as a process does.
"""

import atexit
import functools
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import Pipe
from pathlib import Path

# Python, the C library and BLAS read these as they load, which is too early for a fork.
READ_AT_START = ("PYTHON", "LANG", "LC_", "LD_", "TZ", "OMP_", "OPENBLAS_", "MKL_")
# This one is read only when it is needed, and Ray sets it in each process that joins a cluster.
READ_LATER = "PYTHONBREAKPOINT"
# `conftest` fills this in, before any test can change the environment.
SERVER_ENVIRONMENT = {}


def can_fork(options):
    """Whether a fork would behave as a process started with these options of `Popen`."""

    def read_at_start(environment):
        names = {name for name in environment if name.startswith(READ_AT_START)} - {READ_LATER}
        return {name: environment[name] for name in names}

    environment = os.environ if options.get("env") is None else options["env"]
    same_start = read_at_start(environment) == read_at_start(SERVER_ENVIRONMENT)
    return bool(SERVER_ENVIRONMENT) and same_start and options.keys() <= {"cwd", "env"}


@functools.cache
def _requests():
    """The socket to the server, which ends when this process does."""
    ours, theirs = socket.socketpair()
    script = Path(__file__).with_name("fork_server.py")
    with theirs:
        # Python's streams remember what kind of file they began with, and a fork gets pipes.
        server = subprocess.Popen(
            [sys.executable, "-P", script, str(theirs.fileno())],
            env=SERVER_ENVIRONMENT,
            cwd=script.parent,
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    atexit.register(server.communicate)
    atexit.register(ours.close)
    return ours


class ForkedCli:
    """A running command, with as much of `Popen` as the tests use."""

    def __init__(self, *arguments, cwd=None, env=None):
        self._channel, theirs = Pipe()
        (stdout, their_stdout), (stderr, their_stderr) = os.pipe(), os.pipe()
        with theirs:
            socket.send_fds(_requests(), [b"."], [theirs.fileno(), their_stdout, their_stderr])
        os.close(their_stdout)
        os.close(their_stderr)
        self.stdout, self.stderr = os.fdopen(stdout), os.fdopen(stderr)
        folder, environment = Path(cwd or ".").absolute(), os.environ if env is None else env
        self._channel.send((list(map(str, arguments)), folder, dict(environment)))
        self.pid, self.returncode = self._channel.recv(), None

    def kill(self):
        if self.returncode is None and not self._channel.poll():
            os.kill(self.pid, signal.SIGKILL)

    def communicate(self):
        with self._channel, self.stdout, self.stderr, ThreadPoolExecutor(2) as readers:
            printed = readers.map(lambda stream: stream.read(), (self.stdout, self.stderr))
            try:
                self.returncode = self._channel.recv()
            finally:
                # A test that times out must not wait here for the command.
                self.kill()
            return tuple(printed)
