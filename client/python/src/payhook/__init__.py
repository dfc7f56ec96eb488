"""Ask payhook what a user may do, change it, and verify notifications."""

from ._client import AsyncPayhook, Payhook
from ._errors import AccessTimeoutError, PayhookError, VerificationError
from ._types import (
    UNLIMITED,
    Access,
    Entitlements,
    EntitlementsChange,
    ForwardedEvent,
    Invoice,
    Item,
    Notification,
    Payment,
    Record,
    Subscription,
)
from ._verifier import Verifier
from ._writer import AsyncWriter, Writer

__all__ = [
    "UNLIMITED",
    "Access",
    "AccessTimeoutError",
    "AsyncPayhook",
    "AsyncWriter",
    "Entitlements",
    "EntitlementsChange",
    "ForwardedEvent",
    "Invoice",
    "Item",
    "Notification",
    "Payhook",
    "PayhookError",
    "Payment",
    "Record",
    "Subscription",
    "VerificationError",
    "Verifier",
    "Writer",
]
