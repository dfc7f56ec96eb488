"""The rules of waiting for access, which the blocking client and the async one share."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from ._errors import AccessTimeoutError, PayhookError
from ._stack import Stack, no_answer
from ._types import Entitlements


@dataclass
class Wait:
    stack: Stack
    user_id: str
    plan: str | None
    feature: str | None
    credits: Mapping[str, int]
    deadline: float
    failure: PayhookError | None = field(default_factory=no_answer)

    def left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    def read(self) -> Entitlements | None:
        """Returns the entitlements if they are as wanted, and None if it is worth reading again."""
        if not (left := self.left()):
            raise AccessTimeoutError("payhook: timed out waiting for access") from self.failure
        timeout = min(left, self.stack.timeout)
        try:
            entitlements = self.stack.ask(Entitlements, "GET", "/entitlements", {"user_id": self.user_id}, timeout)
        except PayhookError as error:
            if error.status < 500 and error.status not in (0, 408, 429):
                raise
            if self.left():  # a read that was cut short says nothing
                self.failure = error
            return None
        self.failure = None
        return entitlements if self._met_by(entitlements) else None

    def _met_by(self, access: Entitlements) -> bool:
        if not (self.plan or self.feature or self.credits):
            return access.active
        return (
            (not self.plan or self.plan in access.plans)
            and (not self.feature or access.has_feature(self.feature))
            and all(access.credits_bought(kind) >= total for kind, total in self.credits.items())
        )
