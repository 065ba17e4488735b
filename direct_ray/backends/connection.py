"""Making this process a driver of some Ray, and leaving it as it was afterwards."""

import contextlib
import ipaddress
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from direct_ray.backends import embedded
from direct_ray.backends.kept import GoneError, Kept
from direct_ray.errors import ConfigError, RunError, shorten

START_SECONDS = 120
ANSWER_SECONDS = 20


def callers_ray() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def address_to_join(address: str | None) -> str | None:
    """As in Ray, RAY_ADDRESS stands in for a missing address, and "local" asks for a new Ray."""
    address = address or os.environ.get("RAY_ADDRESS")
    return None if address in ("", "local") else address


@contextlib.contextmanager
def start_embedded(**options: Any) -> Iterator[Kept]:
    head = Kept(embedded.serve_head, embedded.without_cluster(os.environ), short_path=True)
    with contextlib.closing(head):
        address = _answer(head, options, START_SECONDS, "Ray did not start")
        token = {"RAY_AUTH_TOKEN": None, **embedded.token_variables(head.scratch)}
        with _driver(address, token, loopback=True):
            yield head


@contextlib.contextmanager
def join(address: str) -> Iterator[None]:
    """Ray waits minutes for a dead address, and aborts on some; so a spare process goes first."""
    with contextlib.closing(Kept(_probe, {**os.environ, **embedded.QUIET})) as probe:
        found = _answer(probe, address, ANSWER_SECONDS, f"Cannot join Ray at {address}")
    with _driver(found[0], {}, loopback=found[1]):
        yield


def check_callers(address: str | None) -> None:
    current = sys.modules["ray"].get_runtime_context().gcs_address
    if address not in (None, "auto") and str(address).rpartition(":")[2] != current.split(":")[-1]:
        raise ConfigError(
            f"address: is {address}, but this process is already connected to Ray at {current}. "
            "Leave address out, or call ray.shutdown() first."
        )


def _answer(process: Kept, question: object, seconds: float, failure: str) -> Any:
    try:
        process.send(question)
        deadline = time.monotonic() + seconds
        _import_ray()  # meanwhile, since it takes as long
        if not process.ready(deadline - time.monotonic()):
            raise RunError(f"{failure}: there was no answer within {seconds} s.")
        answer = process.receive()
    except GoneError:
        raise RunError(f"{failure}:\n{process.output(1500)}") from None
    if isinstance(answer, RunError):
        raise RunError(f"{failure}: {answer}")
    return answer


def _import_ray() -> None:
    hook = sys.excepthook
    import ray  # noqa: F401

    sys.excepthook = hook


def _probe(channel: Connection, scratch: Path) -> None:
    address = channel.recv()
    try:
        from ray._private.services import get_ray_address_from_environment

        address = get_ray_address_from_environment(address, None) or address
        host, _, port = address.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise ValueError('the address must be "auto" or "host:port".')
        with socket.create_connection((host.strip("[]"), int(port)), timeout=8) as connection:
            loopback = _only_loopback(connection.getpeername()[0], int(port))
        with _driver(address, {}, loopback=loopback):
            channel.send((address, loopback))
    except OSError as error:
        channel.send(RunError(shorten(error.strerror or str(error), 600).rstrip(".") + "."))
    except Exception as error:
        channel.send(RunError(shorten(str(error), 600)))


def _only_loopback(peer: str, port: int) -> bool:
    """Whether the cluster is confined to this machine, in which case its driver must be too."""
    if not ipaddress.ip_address(peer).is_loopback:
        return False
    with contextlib.suppress(psutil.AccessDenied):
        listeners = [c.laddr for c in psutil.net_connections("tcp") if c.status == "LISTEN"]
        return not any(a and a.port == port and a.ip in ("0.0.0.0", "::") for a in listeners)
    return True


@contextlib.contextmanager
def _driver(address: str, variables: Mapping[str, str | None], *, loopback: bool) -> Iterator[None]:
    import ray
    from ray._private import ray_constants as constants
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    # These are read when Ray is imported, which the caller may have done long ago.
    settings = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False, "ENABLE_RAY_CLUSTER": not loopback}
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            stack.callback(setattr, constants, name, getattr(constants, name))
            setattr(constants, name, value)
        stack.callback(_set_variables, {name: os.environ.get(name) for name in variables})
        _set_variables(variables)
        AuthenticationTokenLoader.instance().reset_cache()
        stack.callback(AuthenticationTokenLoader.instance().reset_cache)
        stack.callback(ray.shutdown)
        handler = signal.getsignal(signal.SIGTERM)
        try:
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        finally:
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)
        yield


def _set_variables(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
