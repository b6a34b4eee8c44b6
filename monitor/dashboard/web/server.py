"""The web server: Streamlit, with settings and guards that keep it on its own machine."""

from collections.abc import Collection
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlsplit

import streamlit as st
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor import hosts
from monitor.dashboard import downloads
from monitor.dashboard.web import json_routes, served
from monitor.dashboard.web.streamlit_internals import HIDDEN_SETTINGS

SETTINGS = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "minimal",
    "logger.level": "warning",
    "runner.magicEnabled": False,
    "server.baseUrlPath": "",
    "server.enableAgentApi": False,
    "server.fileWatcherType": "none",
    "server.headless": True,
    "theme.baseFontSize": 15,
    "theme.baseRadius": "6px",
    "theme.light.backgroundColor": "#f5f6f8",
    "theme.light.secondaryBackgroundColor": "#ffffff",
    "theme.light.textColor": "#1b2430",
    "theme.light.borderColor": "#d9dde3",
    "theme.light.primaryColor": "#1f6fb5",
    "theme.dark.backgroundColor": "#0f141a",
    "theme.dark.secondaryBackgroundColor": "#19202a",
    "theme.dark.textColor": "#e4e8ee",
    "theme.dark.borderColor": "#303a47",
    "theme.dark.primaryColor": "#62a9e8",
    "theme.showWidgetBorder": True,
}

# Streamlit needs inline scripts and styles, and loads a component's code from a blob.
CONTENT_POLICY = (
    "default-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; "
    "script-src 'self' 'unsafe-inline' 'unsafe-eval' blob:"
)


class OwnOriginOnly:
    """Tells browsers to load nothing from elsewhere, and refuses other sites' names and WebSockets.

    Streamlit would refuse the latter too, but only after asking an outside service for this
    machine's public address. It never sees an origin that could make it ask.
    """

    def __init__(self, app: ASGIApp, names: Collection[str]) -> None:
        self._app, self._names = app, names

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["content-security-policy"] = CONTENT_POLICY
            await send(message)

        headers = Headers(raw=scope.get("headers", []))
        ours = hosts.accepts(headers.get("host"), self._names)
        if scope["type"] == "websocket" and not (ours and _same_origin(headers)):
            await send({"type": "websocket.close", "code": 1008})
        elif not ours:
            await PlainTextResponse(hosts.REFUSAL, 403)(scope, receive, send)
        else:
            await self._app(scope, receive, send_with_policy)


def _same_origin(headers: Headers) -> bool:
    return "origin" not in headers or urlsplit(headers["origin"]).netloc == headers.get("host")


def _plotly(_: Request) -> FileResponse:
    return FileResponse(str(files("plotly").joinpath("package_data", "plotly.min.js")))


def serve(script: Path, host: str, port: int, names: Collection[str]) -> None:
    """Serve until SIGINT or SIGTERM. A port that is taken ends the process with status 1."""
    routes = [
        Route("/plotly.min.js", _plotly),
        Route(downloads.ROUTE, downloads.respond),
        *json_routes.routes(),
    ]
    guards = [Middleware(OwnOriginOnly, names=names)]
    app = st.App(script, routes=routes, middleware=guards, lifespan=served.lifespan)
    with suppress(KeyboardInterrupt):
        app.run(config=SETTINGS | HIDDEN_SETTINGS | {"server.address": host, "server.port": port})
