"""HTTP requests to one stack, with one token."""

import re
import ssl
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any, TypeVar
from urllib.parse import quote, urlencode, urlsplit
from urllib.request import HTTPHandler, HTTPSHandler, OpenerDirector, ProxyHandler, Request

from ._errors import PayhookError
from ._json import decode, encode, parse_object

T = TypeVar("T")


class Stack:
    def __init__(self, url: str | None, token: str | None, token_name: str, timeout: float) -> None:
        self._url = (url or "").strip().rstrip("/")
        self._token = (token or "").strip()
        self.timeout = timeout
        if not re.fullmatch(r"https?://[^\s?#]+", self._url):
            raise ValueError("payhook: the URL must start with https:// or http://, and have no query")
        if not re.fullmatch(r"[ -~]+", self._token):
            raise ValueError(f"payhook: the {token_name} is empty, or is not one line of ASCII")
        # With only these handlers, no redirect takes the token elsewhere, and no status raises.
        self._opener = OpenerDirector()
        parts = urlsplit(self._url)
        secure = parts.scheme == "https"
        self._opener.add_handler(HTTPSHandler(context=ssl.create_default_context()) if secure else HTTPHandler())
        if secure and parts.hostname not in ("localhost", "127.0.0.1", "::1"):
            self._opener.add_handler(ProxyHandler())

    def call(
        self,
        method: str,
        path: str,
        values: Mapping[str, object],
        *,
        expect: int = 200,
        timeout: float | None = None,
    ) -> dict[str, Any]:
        """Sends the values as a POST's body, or else in the query: a path cannot carry / or ? through API Gateway.

        The first value is an id, which the answer must repeat. Any other JSON object would pass for a free user.
        """
        key, subject = next(iter(values.items()))
        if not isinstance(subject, str) or not subject:
            raise ValueError("payhook: the id must be a string, and not empty")
        given = {name: value for name, value in values.items() if value is not None}
        request = Request(self._url + path, method=method, headers={"Authorization": f"Bearer {self._token}"})
        if method == "POST":
            request.data = encode(given)
            request.add_header("Content-Type", "application/json")
        else:
            request.full_url += "?" + urlencode(given, quote_via=quote)
        try:
            with self._opener.open(request, timeout=timeout or self.timeout) as response:
                status, answer = response.status, parse_object(response.read())
        except (OSError, HTTPException) as error:
            raise no_answer() from error
        if status == expect and answer.get(key) == subject:
            return answer
        if isinstance(answer.get("error"), str):
            raise PayhookError(status, answer["error"], str(answer.get("message")))
        raise _unexpected_answer(status)

    def ask(
        self, kind: type[T], method: str, path: str, values: Mapping[str, object], timeout: float | None = None
    ) -> T:
        """Makes a call, and decodes its answer."""
        answer = self.call(method, path, values, timeout=timeout)
        try:
            return decode(kind, answer)
        except ValueError as error:
            raise _unexpected_answer(200) from error


def no_answer() -> PayhookError:
    return PayhookError(0, "no_answer", "the request failed or timed out")


def _unexpected_answer(status: int) -> PayhookError:
    return PayhookError(status, "unexpected_answer", "the answer is not one of payhook's")
