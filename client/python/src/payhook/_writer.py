import asyncio
from datetime import datetime

from ._stack import Stack
from ._types import Entitlements


class Writer:
    """Changes users' access, with the stack's write token. Each call is safe to repeat. Threads may share one."""

    def __init__(self, url: str | None, token: str | None, *, timeout: float = 10) -> None:
        self._stack = Stack(url, token, "write token", timeout)

    def grant(self, user_id: str, plan: str, *, until: datetime | None = None, note: str | None = None) -> Entitlements:
        """Gives a plan, or any other entry of the catalogue, without payment. `until` needs a time zone.

        A pass or a pack is given once for each different `note`.
        """
        values = {"user_id": user_id, "plan": plan, "until": until, "note": note}
        return self._stack.ask(Entitlements, "POST", "/grants", values)

    def revoke(self, user_id: str, plan: str | None = None) -> Entitlements:
        """Ends the user's grants of a plan, or all of their grants. It never ends what was paid for."""
        return self._stack.ask(Entitlements, "DELETE", "/grants", {"user_id": user_id, "plan": plan})

    def claim(
        self,
        user_id: str,
        provider: str,
        *,
        id: str | None = None,
        kind: str | None = None,
        transaction: str | None = None,
        transfer: bool = False,
    ) -> Entitlements:
        """Gives a signed-in user a purchase that they made before signing in.

        `id` is a session, subscription, payment or Google purchase token. For the App Store, pass the signed
        `transaction` instead. `kind` is `subscription` or `payment`, and is needed only where both have the id.

        It raises with `status` 404 if the purchase is not known yet. It raises with 409 if the purchase is another
        user's, unless `transfer` is true.
        """
        values = {"user_id": user_id, "provider": provider, "id": id, "kind": kind, "transaction": transaction}
        return self._stack.ask(Entitlements, "POST", "/claims", {**values, "transfer": transfer or None})

    def erase(self, user_id: str) -> None:
        """The user reads as free at once, and is erased within a minute. It cancels nothing at the provider."""
        self._stack.call("POST", "/erasures", {"user_id": user_id}, expect=202)


class AsyncWriter:
    """`Writer` for asyncio. Cancelling a call does not take back a request that has started."""

    def __init__(self, url: str | None, token: str | None, *, timeout: float = 10) -> None:
        self._blocking = Writer(url, token, timeout=timeout)

    async def grant(
        self, user_id: str, plan: str, *, until: datetime | None = None, note: str | None = None
    ) -> Entitlements:
        return await asyncio.to_thread(self._blocking.grant, user_id, plan, until=until, note=note)

    async def revoke(self, user_id: str, plan: str | None = None) -> Entitlements:
        return await asyncio.to_thread(self._blocking.revoke, user_id, plan)

    async def claim(
        self,
        user_id: str,
        provider: str,
        *,
        id: str | None = None,
        kind: str | None = None,
        transaction: str | None = None,
        transfer: bool = False,
    ) -> Entitlements:
        return await asyncio.to_thread(
            self._blocking.claim, user_id, provider, id=id, kind=kind, transaction=transaction, transfer=transfer
        )

    async def erase(self, user_id: str) -> None:
        await asyncio.to_thread(self._blocking.erase, user_id)
