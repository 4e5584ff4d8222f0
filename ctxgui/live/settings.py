"""The receiver's settings: where phones send to, and the limits on what it takes."""

from __future__ import annotations

import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass, field

from ctxgui.core.errors import CtxguiError

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"
PORT = 8765

_TOKEN = re.compile(r"(?!\.+$)[A-Za-z0-9._~-]{1,200}")


def random_token() -> str:
    """A token of 80 random bits, in characters that are easy to type on a phone."""
    return "".join(secrets.choice("abcdefghijkmnpqrstuvwxyz23456789") for _ in range(16))


@dataclass(frozen=True)
class Address:
    """The host, port and secret token that phones send to. Port 0 stands for any free one."""

    host: str = LOOPBACK
    port: int = PORT
    token: str = field(default_factory=random_token, repr=False)

    def __post_init__(self) -> None:
        if not _TOKEN.fullmatch(self.token):
            remedy = "Use 1 to 200 letters, digits and - _ . ~, or leave it out for a random one."
            raise CtxguiError("token", "it is empty, or cannot be part of an address", remedy)
        if not self.host.strip():
            remedy = f"Give {LOOPBACK} for this computer alone, or {EVERYWHERE} for the network."
            raise CtxguiError("host", "it is empty", remedy)

    def urls(self) -> list[str]:
        """The URL to push to, on each network that the receiver is open to."""
        hosts = (lan_hosts() or [LOOPBACK]) if self.host == EVERYWHERE else [self.host]
        hosts = ["::1" if host == "::" else host for host in hosts]
        spelt = (f"[{host}]" if ":" in host else host for host in hosts)
        return [f"http://{host}:{self.port}/push/{self.token}" for host in spelt]

    def bound(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family, backlog=256)
        except (OSError, TypeError, OverflowError) as error:
            # Not os.strerror, which does not know the numbers of Windows's sockets.
            said = getattr(error, "strerror", None) or "no such host"
            cause = f"cannot listen there ({said.partition(' (while')[0]})"
            remedy = "Choose a port that is not in use (0 picks one), and a host of this computer."
            raise CtxguiError(f"{self.host} port {self.port}", cause, remedy) from error


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def lan_hosts() -> list[str]:
    """This computer's IPv4 addresses, home networks first. Finding them sends nothing."""
    import psutil

    running = {name for name, status in psutil.net_if_stats().items() if status.isup}
    hosts = [
        each.address
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if name in running and each.family == socket.AF_INET and not is_loopback(each.address)
    ]
    return sorted(
        hosts, key=lambda host: (host.startswith("169.254."), not host.startswith("192."))
    )


@dataclass(frozen=True)
class Limits:
    """What the receiver takes.

    `rate` is a phone's messages a second, and `burst` how many it may catch up with at once. A
    recording that is silent for `silence` seconds becomes a session, and gives up its place.
    """

    body_bytes: int = 8 * 2**20
    rate: float = 50.0
    burst: int = 1000
    phones: int = 64
    days: int = 31
    silence: float = 120.0

    def __str__(self) -> str:
        return (
            f"{self.phones} phones at a time, {self.body_bytes / 2**20:g} MiB a message, and "
            f"{self.rate:g} messages a second from each (after a burst of {self.burst:,})"
        )
