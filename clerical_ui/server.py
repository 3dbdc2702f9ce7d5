"""Serving the application with waitress."""

import ipaddress
import logging
import select
import socket
import sys
import threading
import webbrowser
from contextlib import closing
from typing import Any

import waitress

from census_core.errors import InputError
from clerical_ui.app import LARGEST_UPLOAD, create_app
from linkage.review.service import ReviewService

USUAL_PORT = 8421
THREADS = 64
"""A search that waits for its turn holds a thread, and some must be left for the rest of the team."""
MOST_CONNECTIONS = 800 if hasattr(select, "poll") else 500
"""Without poll, as on Windows, waitress uses select, which takes 512 sockets at most. Further ones wait their turn."""
_TURN_SECONDS = 0.0002
"""After each database query a thread waits for its turn. With Python's 5 ms, one search would hold up every case."""


class Server:
    """A server that is listening from the moment it is made, and answers once it is run."""

    def __init__(self, service: ReviewService, host: str, port: int | None) -> None:
        listener = _listen(host, port)
        address, self.port = listener.getsockname()[:2]
        bound = ipaddress.ip_address(address)
        self.is_local = bound.is_loopback
        name = socket.gethostname() if bound.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{self.port}"
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server: Any = waitress.create_server(
            create_app(service),
            sockets=[listener],
            threads=THREADS,
            connection_limit=MOST_CONNECTIONS,
            asyncore_use_poll=True,
            max_request_body_size=2 * LARGEST_UPLOAD,
            ident="onenumber",
        )

    def run(self) -> None:
        """Answer requests until interrupted."""
        self._server.run()

    def close(self) -> None:
        """Let the requests in hand finish, and give up the port."""
        self._server.task_dispatcher.shutdown()
        self._server.close()


def serve(service: ReviewService, host: str, port: int | None, *, browser: bool = True, invite: bool = False) -> None:
    """Say where the application is, open it, and answer until interrupted.

    A one-time link that makes a supervisor is printed if the study has no accounts, or on `invite`.
    """
    server = Server(service, host, port)
    first_page = server.url
    print(
        f"Clerical review of {service.folder} is at {server.url} ({service.queue().waiting():,} cases wait)", flush=True
    )
    if invite or not service.accounts.all():
        first_page = f"{server.url}/setup/{service.accounts.invite_supervisor()}"
        print(f"Create a supervisor with this one-time link: {first_page}", flush=True)
    if not server.is_local and not service.settings.review.https:
        print("Warning: other machines can connect, unencrypted. Put a TLS proxy in front.", file=sys.stderr)
    print("Press Ctrl-C to stop. Each decision is saved as it is made.", file=sys.stderr, flush=True)
    if browser:
        threading.Thread(target=webbrowser.open, args=(first_page,), daemon=True).start()
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_TURN_SECONDS)
    try:
        with closing(server):
            server.run()
    finally:
        sys.setswitchinterval(usual)


def _listen(host: str, port: int | None) -> socket.socket:
    """With no port given, take the usual one if it is free, and otherwise any."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family, backlog=1024)
    except OSError as error:
        if port is None:
            return _listen(host, 0)
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}\n"
            "  Give a free port with --port, and an address of this machine with --host."
        ) from None
