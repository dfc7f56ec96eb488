"""An app that sells the feature "reports" through Stripe Checkout. docs/integrate.md walks through it."""

import json
import logging
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from os import environ
from urllib.parse import parse_qs, quote, urlencode, urlsplit
from urllib.request import Request, urlopen

from payhook import AccessTimeoutError, EntitlementsChange, Payhook, PayhookError, VerificationError, Verifier

payhook = Payhook(environ.get("PAYHOOK_URL"), environ.get("PAYHOOK_API_TOKEN"))
verifier = Verifier(environ.get("PAYHOOK_NOTIFY_SECRET"))

# Each user's access as last announced. It stands in for a table in your database.
access_by_user: dict[str, EntitlementsChange] = {}
lock = threading.Lock()

Reply = tuple[int, str]


class App(BaseHTTPRequestHandler):
    @property
    def user(self) -> str:
        """Who is signed in. A real app takes that from its own session, never from the URL."""
        return parse_qs(urlsplit(self.path).query).get("user", ["user_42"])[0]

    def checkout(self) -> Reply:
        """Sends the buyer to Stripe, with their user id on the session and on the subscription."""
        if not environ.get("STRIPE_API_KEY"):
            return 501, "Set STRIPE_API_KEY, or use `payhook send` in place of a checkout."
        form = {
            "mode": "subscription",
            "line_items[0][price]": environ.get("STRIPE_PRICE", "price_pro"),
            "line_items[0][quantity]": "1",
            "client_reference_id": self.user,
            "subscription_data[metadata][user_id]": self.user,
            "success_url": f"http://{self.headers['host']}/success?user={quote(self.user)}",
        }
        endpoint = environ.get("STRIPE_API_BASE", "https://api.stripe.com") + "/v1/checkout/sessions"
        request = Request(endpoint, urlencode(form).encode(), {"Authorization": f"Bearer {environ['STRIPE_API_KEY']}"})
        try:
            with urlopen(request, timeout=10) as answer:
                return 303, json.load(answer)["url"]
        except OSError:
            logging.exception("create a Checkout session")
            return 502, "The checkout could not be started."

    def success(self) -> Reply:
        """The buyer can get here before Stripe's webhook gets to payhook."""
        try:
            payhook.wait_for_access(self.user, feature="reports", timeout=int(environ.get("WAIT_MS", "20000")) / 1000)
        except AccessTimeoutError:
            return 202, "We are still confirming your payment."
        return 200, "Welcome to pro."

    def reports(self) -> Reply:
        """Gates a feature by asking payhook."""
        if not payhook.entitlements(self.user).has_feature("reports"):
            return 402, "Reports need the pro plan."
        return 200, "Your reports."

    def notified(self) -> Reply:
        """Keeps the highest version, since notifications can come late or twice."""
        length = self.headers.get("content-length", "")
        if not length.isdecimal() or int(length) > 1 << 20:
            return 400, "Send a body of at most 1 MiB."
        change = verifier.verify(self.rfile.read(int(length)), self.headers).data
        if isinstance(change, EntitlementsChange):
            with lock:
                known = access_by_user.get(change.user_id)
                if known is None or change.version > known.version:
                    access_by_user[change.user_id] = change
        return 200, "Received."

    def plan(self) -> Reply:
        """Answers from the app's own copy, with no call to payhook."""
        known = access_by_user.get(self.user)
        return 200, known.plan if known and known.plan else "free"

    def do_GET(self) -> None:
        self.serve({"/success": self.success, "/reports": self.reports, "/plan": self.plan})

    def do_POST(self) -> None:
        self.serve({"/checkout": self.checkout, "/payhook": self.notified})

    def serve(self, routes: dict[str, Callable[[], Reply]]) -> None:
        route = routes.get(urlsplit(self.path).path)
        try:
            status, text = route() if route else (404, "There is no such page.")
        except VerificationError as error:
            status, text = 400, str(error)
        except PayhookError:
            logging.exception("ask payhook")
            status, text = 503, "We cannot check your plan just now."
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        if status == 303:
            self.send_header("Location", text)
        self.end_headers()
        self.wfile.write(f"{text}\n".encode())


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(environ.get("PORT", "3000"))), App)
    print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
