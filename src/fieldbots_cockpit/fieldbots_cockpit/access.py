"""Where the cockpit listens, and whose requests it answers."""

import errno
import hmac
import ipaddress
import os
import socket
from urllib.parse import parse_qs, quote, urlsplit

from fieldbots_core.errors import InputError

INHERITED = "FIELDBOTS_COCKPIT_SOCKET"
"""Names the descriptor of a socket that the parent process is already listening on."""
_USUAL_PORTS = range(8080, 8180)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


class Access:
    """A page from another site must not reach the robot, even through the operator's own browser."""

    def __init__(self, host: str, token: str | None) -> None:
        self._host = host.strip().strip("[]").lower()
        self._token = token or ""
        if not self._host:
            raise InputError("--host is empty: give an address of this machine, such as 127.0.0.1")
        if not _is_loopback(self._host) and not self._token.strip():
            raise InputError(
                f"--host {host} lets other machines drive the robot, so it needs a secret: add --token TOKEN"
            )

    def listen(self, port: int | None) -> socket.socket:
        """A listening socket: on `port`, on any free one for 0, or on the first free one from 8080."""
        if inherited := os.environ.pop(INHERITED, ""):
            return socket.socket(fileno=int(inherited))
        if port is not None and not 0 <= port <= 65535:
            raise InputError(f"--port {port}: should be from 0 to 65535")
        host = "127.0.0.1" if self._host == "localhost" else self._host
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        for candidate in (*_USUAL_PORTS, 0) if port is None else (port,):
            try:
                return socket.create_server((host, candidate), family=family)
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    reason = (error.strerror or str(error)).partition(" (")[0].lower()
                    raise InputError(f"cannot listen on {self._host} port {candidate}: {reason}") from None
            except (TypeError, UnicodeError):
                raise InputError(f"--host {self._host[:60]!r} is neither an address nor a name") from None
        raise InputError(f"port {port} is in use: choose another, or leave --port out for the next free one")

    def url(self, port: int) -> str:
        address = _address(self._host)
        host = f"[{self._host}]" if ":" in self._host else self._host
        if address and address.is_unspecified:
            host = socket.gethostname()
        return f"http://{host}:{port}/" + (f"?token={quote(self._token, safe='')}" if self._token else "")

    def refusal(self, hosts: list[str], origins: list[str]) -> str:
        """Why a request with these Host and Origin headers is refused, or an empty string."""
        if len(hosts) != 1 or not self._is_ours(hosts[0]):
            return "This is not a name of the cockpit's machine. Open the address that it printed."
        ours = (f"http://{hosts[0]}".lower(), f"https://{hosts[0]}".lower())
        if any(origin.lower() not in ours for origin in origins):
            return "Pages from other sites may not use the cockpit."
        return ""

    def has_token(self, query: str) -> bool:
        given = parse_qs(query).get("token", [""])[0]
        return not self._token or hmac.compare_digest(given.encode(), self._token.encode(errors="replace"))

    def _is_ours(self, header: str) -> bool:
        # Any port will do, so that a tunnel works. A foreign name that resolves to us is DNS rebinding.
        try:
            parts = urlsplit(f"//{header}")
            name, _ = parts.hostname or "", parts.port
        except ValueError:
            return False
        if parts.netloc != header or "@" in header:
            return False
        if _is_loopback(name) or _is_loopback(self._host):
            return _is_loopback(name)
        machine = socket.gethostname().lower()
        return _address(name) is not None or name in (self._host, machine, f"{machine}.local")
