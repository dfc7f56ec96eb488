import asyncio
import time
from collections.abc import Mapping
from urllib.parse import quote

from ._stack import Stack
from ._types import Entitlements, Invoice, Payment, Subscription
from ._wait import Wait


class Payhook:
    """Reads from one payhook stack. A failed read raises `PayhookError`. Threads may share one.

    `url` and `token` accept None, as from an unset variable, and then raise `ValueError`. `timeout` is how many
    seconds a read waits for the stack.
    """

    def __init__(self, url: str | None, token: str | None, *, timeout: float = 10) -> None:
        self._stack = Stack(url, token, "API token", timeout)

    def entitlements(self, user_id: str) -> Entitlements:
        """What a user may do. An unknown user is inactive, on the free plan."""
        return self._stack.ask(Entitlements, "GET", "/entitlements", {"user_id": user_id})

    def subscription(self, provider: str, id: str) -> Subscription:
        """An unknown subscription raises, with `status` 404."""
        return self._stack.ask(Subscription, "GET", f"/subscriptions/{quote(provider, safe='')}", {"id": id})

    def payment(self, provider: str, id: str) -> Payment:
        """An unknown payment raises, with `status` 404."""
        return self._stack.ask(Payment, "GET", f"/payments/{quote(provider, safe='')}", {"id": id})

    def invoice(self, provider: str, id: str) -> Invoice:
        """An unknown invoice raises, with `status` 404."""
        return self._stack.ask(Invoice, "GET", f"/invoices/{quote(provider, safe='')}", {"id": id})

    def wait_for_access(
        self,
        user_id: str,
        *,
        plan: str | None = None,
        feature: str | None = None,
        credits: Mapping[str, int] | None = None,
        timeout: float = 20,
        interval: float = 0.5,
    ) -> Entitlements:
        """Reads until the user has all that is named, or any plan if nothing is. It is for the page after checkout.

        `credits` is the least total bought of each kind, so add the pack to the total from before the checkout.

        It reads again after a failure that may pass, such as a 503, and raises any other at once. After `timeout`
        seconds it raises `AccessTimeoutError`.
        """
        wait = Wait(self._stack, user_id, plan, feature, credits or {}, time.monotonic() + timeout)
        while (entitlements := wait.read()) is None:
            time.sleep(min(interval, wait.left()))
        return entitlements


class AsyncPayhook:
    """`Payhook` for asyncio. Each request runs in the loop's executor, and no thread is held between two."""

    def __init__(self, url: str | None, token: str | None, *, timeout: float = 10) -> None:
        self._blocking = Payhook(url, token, timeout=timeout)

    async def entitlements(self, user_id: str) -> Entitlements:
        return await asyncio.to_thread(self._blocking.entitlements, user_id)

    async def subscription(self, provider: str, id: str) -> Subscription:
        return await asyncio.to_thread(self._blocking.subscription, provider, id)

    async def payment(self, provider: str, id: str) -> Payment:
        return await asyncio.to_thread(self._blocking.payment, provider, id)

    async def invoice(self, provider: str, id: str) -> Invoice:
        return await asyncio.to_thread(self._blocking.invoice, provider, id)

    async def wait_for_access(
        self,
        user_id: str,
        *,
        plan: str | None = None,
        feature: str | None = None,
        credits: Mapping[str, int] | None = None,
        timeout: float = 20,  # noqa: ASYNC109 - unlike asyncio.timeout, it says why the last read failed
        interval: float = 0.5,
    ) -> Entitlements:
        wait = Wait(self._blocking._stack, user_id, plan, feature, credits or {}, time.monotonic() + timeout)
        while (entitlements := await asyncio.to_thread(wait.read)) is None:  # noqa: ASYNC110 - it polls a server
            await asyncio.sleep(min(interval, wait.left()))
        return entitlements
