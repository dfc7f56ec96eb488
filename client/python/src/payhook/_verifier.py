import base64
import hmac
import re
import time
import uuid
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Protocol

from ._errors import VerificationError
from ._json import encode, parse_object
from ._types import Data, Notification


class Headers(Protocol):
    """A dict, or the headers of a request in any common framework."""

    def items(self) -> Iterable[tuple[str, str]]: ...


class Verifier:
    """Checks notifications' Standard Webhooks signatures. It does no I/O, so async code can call it too.

    `secrets` is the stack's notify secret. During a rotation give both values, in a list or with a comma.
    `tolerance` is how many seconds a signature's time may be from `now()`, either way.
    """

    def __init__(
        self, secrets: str | Iterable[str] | None, *, tolerance: float = 300, now: Callable[[], float] = time.time
    ) -> None:
        text = secrets if isinstance(secrets, str) else ",".join(secrets or ())
        self._keys = [_decode_secret(member) for member in re.findall(r"[^\s,]+", text)]
        if not self._keys:
            raise ValueError("payhook: the notify secret is empty")
        self._tolerance, self._now = tolerance, now

    def verify(self, body: bytes | bytearray | str, headers: Headers) -> Notification:
        """Checks a body, exactly as it was received, and decodes it. A refusal raises `VerificationError`.

        The headers are `webhook-id: ID`, `webhook-timestamp: UNIX` and `webhook-signature: v1,BASE64 [v1,BASE64]`.
        """
        if not isinstance(body, bytes | bytearray | str):
            raise TypeError("payhook: pass the raw body, as bytes or a string, before any JSON parser has read it")
        raw = _to_bytes(body) if isinstance(body, str) else bytes(body)
        named = {name.lower(): value for name, value in headers.items()}
        id, stamp, signatures = (named.get(f"webhook-{name}") for name in ("id", "timestamp", "signature"))
        if not id or not stamp or not signatures:
            message = "a webhook-id, webhook-timestamp or webhook-signature header is missing"
            raise VerificationError("missing_signature", message)
        if not (re.fullmatch(r"[0-9]{1,12}", stamp) and abs(self._now() - int(stamp)) <= self._tolerance):
            raise VerificationError("timestamp_out_of_tolerance", "the signature's time is out of tolerance")
        expected = self._signatures(id, stamp, raw)
        if not any(hmac.compare_digest(given, right) for given in _to_bytes(signatures).split() for right in expected):
            message = "no signature matches: check the secret, and pass the body unchanged"
            raise VerificationError("invalid_signature", message)
        try:
            return Notification.from_dict(parse_object(raw))
        except ValueError as error:
            raise VerificationError("invalid_body", "the body is not a notification") from error

    def sign(self, event_type: str, data: Data) -> tuple[bytes, dict[str, str]]:
        """Makes the body and headers of a notification that `verify` accepts, for a test of your handler."""
        id, now = f"ntf_{uuid.uuid4().hex}", int(self._now())
        timestamp = datetime.fromtimestamp(now, UTC)
        body = encode(Notification(event_id=id, event_type=event_type, timestamp=timestamp, data=data))
        return body, {
            "content-type": "application/json",
            "webhook-id": id,
            "webhook-timestamp": str(now),
            "webhook-signature": b" ".join(self._signatures(id, str(now), body)).decode(),
        }

    def _signatures(self, id: str, stamp: str, body: bytes) -> list[bytes]:
        content = _to_bytes(f"{id}.{stamp}.") + body
        return [b"v1," + base64.b64encode(hmac.digest(key, content, "sha256")) for key in self._keys]


def _to_bytes(text: str) -> bytes:
    """Servers hand over bytes that are not UTF-8 as lone surrogates, which a plain `encode` refuses."""
    return text.encode(errors="surrogatepass")


def _decode_secret(secret: str) -> bytes:
    text = secret.removeprefix("whsec_").rstrip("=")
    if not re.fullmatch(r"[A-Za-z0-9+/]+", text) or len(text) % 4 == 1:
        raise ValueError("payhook: the notify secret must be whsec_ followed by base64")
    return base64.b64decode(text + "==")
