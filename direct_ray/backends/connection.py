"""Choosing the Ray that a run uses, and starting or joining it."""

import contextlib
import ipaddress
import logging
import os
import re
import socket
import sys
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from direct_ray.backends import driver, embedded, internals
from direct_ray.errors import ConfigError, RunError, shorten
from direct_ray.sandbox.process_tree import GoneError, ProcessTree

log = logging.getLogger(__name__)

START_SECONDS = 300
ANSWER_SECONDS = 20
_TIMED_OUT = re.compile(r"timed?[ _]?out|deadline", re.IGNORECASE)
_WITHOUT_RAY = 'To do without Ray, use --backend serial, or backend="serial".'


def callers_ray() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def address_to_join(address: str | None) -> str | None:
    """None asks for a new Ray, as "local" does. RAY_ADDRESS stands in for a missing address.

    As in Ray, it also says which cluster "auto" means, unless it names none that can be joined.
    """
    ambient = os.environ.get("RAY_ADDRESS", "")
    if address == "auto" and ambient not in ("", "local") and "://" not in ambient:
        return ambient
    address = address or ambient
    return None if address in ("", "local") else address


@contextlib.contextmanager
def start_embedded(**options: Any) -> Iterator[ProcessTree]:
    with driver.fresh_token(), contextlib.ExitStack() as stack:
        head, address = _start_head(options, stack)
        token = {"RAY_AUTH_TOKEN": None, **embedded.token_variables(head.scratch)}
        stack.enter_context(driver.environment(token))
        with _explained("The embedded Ray did not let this process in", _WITHOUT_RAY):
            stack.enter_context(driver.connected(address, loopback=True))
        yield head


@contextlib.contextmanager
def join(address: str) -> Iterator[None]:
    """Ray waits minutes for a dead address, and aborts on some; so a spare process goes first."""
    source = ", which RAY_ADDRESS names" if address == os.environ.get("RAY_ADDRESS") else ""
    with driver.fresh_token(), contextlib.ExitStack() as stack:
        with _explained(f"Cannot join Ray at {address}{source}"):
            variables = {**os.environ, **embedded.QUIET, "RAY_ADDRESS": ""}
            with contextlib.closing(ProcessTree(_probe, variables)) as probe:
                _answer(probe, address, START_SECONDS)
                found, loopback = _answer(probe, "go on", ANSWER_SECONDS)
            stack.enter_context(driver.connected(found, loopback=loopback))
        yield


def check_callers(address: str | None) -> None:
    if address in (None, "auto"):
        return
    current = sys.modules["ray"].get_runtime_context().gcs_address
    if address != current and not _endpoints(str(address)) & _endpoints(current):
        raise ConfigError(
            f"address: is {address}, but this process is already connected to Ray at {current}. "
            "Leave address out, or call ray.shutdown() first."
        )


def _endpoints(address: str) -> set[tuple[str, str]]:
    """What an address may stand for. This machine has many names, which all count as one."""
    host, _, port = address.rpartition(":")
    try:
        ips = {str(found[4][0]) for found in socket.getaddrinfo(host.strip("[]"), None)}
    except (OSError, UnicodeError):
        return set()
    own = {each.address for link in psutil.net_if_addrs().values() for each in link}
    return {("" if ip in own or ipaddress.ip_address(ip).is_loopback else ip, port) for ip in ips}


def _start_head(
    options: dict[str, Any], stack: contextlib.ExitStack, *, patient: bool = False
) -> tuple[ProcessTree, str]:
    """The head and its address. If one of Ray's own waits runs out, a patient start follows."""
    serve = embedded.serve_patient_head if patient else embedded.serve_head
    head = ProcessTree(serve, embedded.without_cluster(os.environ), short_path=True)
    stack.callback(head.close)
    began = time.monotonic()
    try:
        return head, _answer(head, options, START_SECONDS)
    except RunError as error:
        if not _TIMED_OUT.search(str(error)):
            raise RunError(f"Ray did not start: {error}\n{_WITHOUT_RAY}") from None
        if patient or time.monotonic() - began >= START_SECONDS:
            raise RunError(
                f"Ray did not start: {error}\nThis machine may be too busy: its load is "
                f"{os.getloadavg()[0]:.0f} on {embedded.available_cpus()} CPUs. Run again when it "
                f"is quieter, or join a cluster with --address. {_WITHOUT_RAY}"
            ) from None
    head.close()
    log.warning("Ray is slow to start. Trying once more, for up to %g s.", START_SECONDS)
    return _start_head(options, stack, patient=True)


@contextlib.contextmanager
def _explained(failure: str, remedy: str = "") -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise RunError(f"{failure}: {error}\n{remedy}".strip()) from None


def _answer(process: ProcessTree, question: object, seconds: float) -> Any:
    try:
        process.send(question)
        deadline = time.monotonic() + seconds
        driver.import_ray()  # meanwhile, since it takes as long
        if not process.ready(deadline - time.monotonic()):
            raise RunError(f"timed out, with no answer within {seconds:g} s.")
        answer = process.receive()
    except GoneError:
        raise RunError(_last_words(process.output(20_000))) from None
    if isinstance(answer, RunError):
        raise answer
    return answer


def _last_words(printed: str) -> str:
    """Ray's C++ gives its reason ahead of a stack trace; Python gives it last."""
    reasons = re.findall(r"(?:Check failed|unexpected system state).*", printed)
    reasons = reasons or printed.strip().splitlines() or ["its process was ended from outside."]
    return shorten(reasons[-1], 600)


def _probe(channel: Connection, scratch: Path) -> None:
    """The first answer says that Ray is imported, which on a busy machine outlasts the joining."""
    address = channel.recv()
    driver.import_ray()
    channel.send(None)
    channel.recv()
    try:
        address = internals.find_cluster(address, None) if address == "auto" else address
        host, _, port = address.rpartition(":")
        if not host or "://" in host or not port.isdecimal() or int(port) > 65535:
            raise ValueError('the address must be "auto" or "host:port".')
        with socket.create_connection((host.strip("[]"), int(port)), timeout=8) as connection:
            loopback = _only_loopback(connection.getpeername()[0], int(port))
        with driver.connected(address, loopback=loopback):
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
