"""A process that imports direct-ray once, and forks a copy of itself for each command line.

It is run as a script, so that a copy holds none of the tests' modules. `forked` is the other end.
"""

import contextlib
import gc
import importlib
import os
import pkgutil
import runpy
import signal
import socket
import sys
import tempfile
from multiprocessing.connection import Connection

import numpy as np

import direct_ray

# The product imports these only when it needs them.
LIBRARIES = ["moocore", "openpyxl", "plotly.graph_objects", "scipy.optimize"]


def import_all_but_ray():
    """Ray reads its variables when it is imported, so each copy must import it for itself."""
    sys.modules["ray"] = None
    ours = [each.name for each in pkgutil.walk_packages(direct_ray.__path__, "direct_ray.")]
    for name in [*ours, *LIBRARIES]:
        if name != "direct_ray.__main__":
            # A command that needs a module which fails here will meet the same error itself.
            with contextlib.suppress(Exception):
                importlib.import_module(name)
    del sys.modules["ray"]


def fork_on_request(requests):
    """Return in each copy, with its channel and its stdout and stderr."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while descriptors := socket.recv_fds(requests, 1, 3)[1]:
        if os.fork() == 0:
            requests.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return Connection(descriptors[0]), descriptors[1:]
        for each in descriptors:
            os.close(each)
    os._exit(0)


def fork_and_report(channel, streams):
    """Return in a child. Its parent stays behind, to send the child's id and exit status."""
    if (child := os.fork()) == 0:
        channel.close()
        return
    try:
        for each in streams:
            os.close(each)
        channel.send(child)
        channel.send(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    finally:
        os._exit(0)


def run_command(arguments, folder, environment, streams):
    """Do what `python -m direct_ray` would do in a new process."""
    for number, stream in enumerate(streams, start=1):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    np.random.seed()
    sys.path.insert(0, os.getcwd())  # noqa: PTH109
    sys.argv[1:] = arguments
    runpy.run_module("direct_ray", run_name="__main__", alter_sys=True)


def main():
    import_all_but_ray()
    # The collector would otherwise touch, and so copy, every page that a fork shares.
    gc.freeze()
    channel, streams = fork_on_request(socket.socket(fileno=int(sys.argv[1])))
    arguments, folder, environment = channel.recv()
    fork_and_report(channel, streams)
    run_command(arguments, folder, environment, streams)


if __name__ == "__main__":
    main()
