"""Listen on this machine alone, and serve a session until the user stops it."""

import errno
import os
import secrets
import socket

import uvicorn

from seislight.errors import SeislightError
from seislight.viewer.routes import make_app
from seislight.viewer.session import Session

HOST = "127.0.0.1"
USUAL_PORT = 8750
SECONDS_TO_FINISH = 3


def listen(port: int | None) -> socket.socket:
    """Claim `port`; with None the usual one or, if that is taken, any; and with 0 any."""
    if port is not None and not 0 <= port < 2**16:
        raise SeislightError(f"--port is {port}. Give a number from 1024 to 65535.")
    try:
        listener = socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        cause = os.strerror(error.errno) if error.errno else str(error)
        state = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({cause})"
        raise SeislightError(
            f"Port {port} {state}. Give another --port, or leave it out to get a free one."
        ) from None
    # Connections inherit this. Without it, each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class Viewer:
    """A server for `session`. Its `address` holds a new token, and can be opened at once."""

    def __init__(self, session: Session, listener: socket.socket) -> None:
        token = secrets.token_hex(24)
        self.listener = listener
        self.port = listener.getsockname()[1]
        self.address = f"http://{HOST}:{self.port}/?token={token}"
        config = uvicorn.Config(
            make_app(session, token),
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=SECONDS_TO_FINISH,
        )
        self._server = uvicorn.Server(config)
        self._session = session

    def run(self) -> None:
        """Serve until `stop`, or a signal."""
        try:
            self._server.run([self.listener])
        finally:
            self._session._finisher.stop()

    def stop(self) -> None:
        self._server.should_exit = True
