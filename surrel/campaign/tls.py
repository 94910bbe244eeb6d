"""TLS for the scheduler in this process, which one lost worker must not take down.

With a recent OpenSSL, Python 3.14 leaves the error of a broken connection in OpenSSL's queue. The
next read on any other connection of that thread then fails with it, the client's among them.
"""

import contextlib
import ssl
from typing import Any

from distributed import Security

_IDLE = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _forget_errors() -> None:
    """Python has no call that empties the queue, but it does so when it refuses a cipher."""
    with contextlib.suppress(ssl.SSLError):
        _IDLE.set_ciphers("no such cipher")


class _Socket(ssl.SSLSocket):
    def _guarded(self, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except OSError as error:
            if not isinstance(error, ssl.SSLError):
                _forget_errors()
            raise

    def read(self, *arguments: Any) -> Any:
        return self._guarded(super().read, *arguments)

    def send(self, *arguments: Any) -> Any:
        return self._guarded(super().send, *arguments)

    def do_handshake(self, *arguments: Any) -> Any:
        return self._guarded(super().do_handshake, *arguments)


class SchedulerSecurity(Security):  # type: ignore[misc]
    def get_listen_args(self, role: str) -> Any:
        return _with_own_sockets(super().get_listen_args(role))

    def get_connection_args(self, role: str) -> Any:
        return _with_own_sockets(super().get_connection_args(role))


def _with_own_sockets(arguments: Any) -> Any:
    arguments["ssl_context"].sslsocket_class = _Socket
    return arguments
