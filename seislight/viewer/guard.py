"""Let through only the requests of the user's own page."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any port is let in, since an SSH tunnel may bring the page to another one.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
REFUSAL = "Open the whole address that seislight view printed, with its token.\n"


class Guard:
    """Requires a local Host, no foreign Origin, and the token.

    The page itself has the token as `/?token=`, and all that it loads lies under `/TOKEN/`. No
    cookie is used, since browsers send those to every port of a host.
    """

    def __init__(self, app: ASGIApp, token: str) -> None:
        self.app = app
        self.token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if scope["type"] != "http":
            return
        app = self.app if self._allows(Request(scope)) else PlainTextResponse(REFUSAL, 403)
        await app(scope, receive, send_with_headers)

    def _allows(self, request: Request) -> bool:
        host, path = request.headers.get("host", ""), request.scope["path"]
        own_origin = f"http://{host}"
        given = request.query_params.get("token", "") if path == "/" else path[1:].split("/")[0]
        return (
            _LOCAL_HOST.fullmatch(host) is not None
            and request.headers.get("origin", own_origin) == own_origin
            and secrets.compare_digest(given.encode(errors="replace"), self.token.encode())
        )
