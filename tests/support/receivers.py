"""A real HTTP server and a real SMTP server on loopback, which keep what they are sent.

Each first gives the refusals that it was made with, and then takes everything.
"""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.servers import free_port

#: In the webhook's path, and the mail server's password.
SECRET = "hush-4711"


@dataclass
class Receiver:
    refusals: list
    url: str = ""
    taken: list = field(default_factory=list)
    #: The path of every HTTP request, taken or not.
    paths: list = field(default_factory=list)

    def event_ids(self):
        return [event["event_id"] for body in self.taken for event in body["events"]]


@contextmanager
def webhook(*statuses):
    receiver = Receiver(list(statuses))

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            receiver.paths.append(self.path)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status = receiver.refusals.pop(0) if receiver.refusals else 204
            if status == 204:
                receiver.taken.append(json.loads(body))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        do_GET = do_POST  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        receiver.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield receiver
        finally:
            server.shutdown()


@contextmanager
def mailbox(*answers, tls=None):
    """It wants a login. With the SSL context `tls`, it wants STARTTLS before that."""
    port = free_port()
    receiver = Receiver(list(answers), f"smtp://pmucat:{SECRET}@127.0.0.1:{port}")

    class Handler:
        async def handle_DATA(self, _server, session, envelope):  # noqa: N802
            if not session.authenticated:
                return "530 Log in first"
            if receiver.refusals:
                return receiver.refusals.pop(0)
            letter = email.message_from_bytes(envelope.content, policy=email.policy.default)
            receiver.taken.append(letter)
            return "250 Taken"

    def check(_server, _session, _envelope, _mechanism, login):
        return AuthResult(success=login.password == SECRET.encode(), handled=False)

    security = {"authenticator": check, "auth_require_tls": bool(tls), "tls_context": tls}
    place = {"hostname": "127.0.0.1", "port": port, "server_hostname": "localhost"}
    server = Controller(Handler(), ready_timeout=120, **place, **security)
    server.start()
    try:
        yield receiver
    finally:
        server.stop()
