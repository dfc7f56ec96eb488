"""What payhook sends. Times are in UTC, amounts are in the currency's minor unit, and unknown values are None.

A field that an older stack does not send takes its default.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Final

from ._json import decode

UNLIMITED: Final = 2**53 - 1
"""The value of a limit that the catalogue calls "unlimited"."""


@dataclass(frozen=True, kw_only=True)
class Access:
    """What a user may do."""

    active: bool = False
    """Whether the user holds a plan. An add-on or a pack alone does not count."""
    plan: str | None = None
    """The highest of `plans`, or the free plan. It is None for a moment after a checkout that names no plan."""
    plans: list[str] = field(default_factory=list)
    """Every plan that the user holds, lowest first."""
    valid_until: datetime | None = None
    """The next time at which the clock alone changes the access."""
    features: list[str] = field(default_factory=list)
    limits: dict[str, int] = field(default_factory=dict)
    add_ons: list[str] = field(default_factory=list)
    credits: dict[str, int] = field(default_factory=dict)
    status: str | None = None
    """`active`, `trialing` or `past_due`: that of the record that gives `plan`."""
    provider: str | None = None
    """That of the record that gives `plan`."""

    def has_feature(self, name: str) -> bool:
        """Whether any plan or add-on that the user holds gives the feature."""
        return name in self.features

    def limit(self, name: str) -> int:
        """How many the user may have, or 0 if nothing gives the limit. `count < limit` also works for `UNLIMITED`."""
        return self.limits.get(name, 0)

    def credits_bought(self, kind: str) -> int:
        """All that the user ever bought, less refunded packs. Your app counts what is spent."""
        return self.credits.get(kind, 0)


@dataclass(frozen=True, kw_only=True)
class Record:
    """The fields that subscriptions, payments and invoices share."""

    provider: str
    """Such as `stripe` or `appstore`. A grant's is `manual`."""
    id: str
    user_id: str | None = None
    customer_id: str | None = None
    account: str | None = None
    """Set on a connected account's record, which grants nothing."""
    livemode: bool | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    ambiguous: bool = False
    """Whether events of one instant could not be put in order."""
    updated_at: datetime | None = None
    """By the provider's clock."""
    event_id: str | None = None
    version: int = 1
    """Grows with each change."""
    previous_user_id: str | None = None
    """Set only in the notification that the record has moved from another user."""


@dataclass(frozen=True, kw_only=True)
class Item:
    """One price of a subscription."""

    price_id: str | None = None
    quantity: int | None = None


@dataclass(frozen=True, kw_only=True)
class Subscription(Record):
    """A provider's subscription, or a grant."""

    status: str
    """`incomplete`, `trialing`, `active`, `past_due`, `paused`, `unpaid`, `canceled` or `expired`."""
    provider_status: str | None = None
    active: bool = False
    """Whether it grants access now."""
    plan: str | None = None
    price_ids: list[str] = field(default_factory=list)
    quantity: int | None = None
    items: list[Item] = field(default_factory=list)
    current_period_start: datetime | None = None
    current_period_end: datetime | None = None
    cancel_at: datetime | None = None
    trial_end: datetime | None = None
    pause_behavior: str | None = None


@dataclass(frozen=True, kw_only=True)
class Payment(Record):
    """A payment, with its refunds and disputes."""

    status: str
    """`pending`, `failed`, `canceled`, `succeeded`, `partially_refunded` or `refunded`."""
    amount: int | None = None
    amount_refunded: int = 0
    currency: str | None = None
    dispute: str | None = None
    """None, `open`, `won` or `lost`."""
    failure_reason: str | None = None
    plan: str | None = None
    """Set on a purchase."""
    starts_at: datetime | None = None
    """When a pass starts."""
    ends_at: datetime | None = None
    """When a pass ends."""
    external_id: str | None = None
    customer_email: str | None = None
    invoice_id: str | None = None
    subscription_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class Invoice(Record):
    """An invoice that has been issued."""

    status: str
    """`open`, `payment_failed`, `uncollectible`, `void` or `paid`."""
    subscription_id: str | None = None
    amount_due: int | None = None
    amount_paid: int | None = None
    amount_refunded: int | None = None
    """Set where the provider refunds invoices rather than payments."""
    currency: str | None = None
    customer_email: str | None = None


@dataclass(frozen=True, kw_only=True)
class Entitlements(Access):
    """A user's access, and the records behind it."""

    user_id: str
    first_paid_subscription_at: datetime | None = None
    subscriptions: list[Subscription] = field(default_factory=list)
    """Includes those that have ended."""
    purchases: list[Payment] = field(default_factory=list)
    """The payments that carry a plan."""


@dataclass(frozen=True, kw_only=True)
class EntitlementsChange(Access):
    """A user's access after a change. Notifications can come late or twice, so keep the highest `version`."""

    user_id: str
    previous: Access = field(default_factory=Access)
    """The access as last announced."""
    version: int = 1
    """Per user. It grows with each notification."""


@dataclass(frozen=True, kw_only=True)
class ForwardedEvent:
    """A provider's event that matches `PAYHOOK_FORWARD`."""

    provider: str
    id: str
    type: str
    outcome: str
    """`applied`, `stale`, `ignored` or `failed`."""
    received_at: datetime
    body: Any = None
    """None if the event is too large, or is not JSON."""


Data = EntitlementsChange | Subscription | Payment | Invoice | ForwardedEvent | dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Notification:
    """One thing that payhook tells an app."""

    event_id: str
    """The same each time that the notification is delivered."""
    event_type: str
    timestamp: datetime
    data: Data
    """Its class follows from `event_type`. It is a dict for a type that is newer than this package."""

    @staticmethod
    def from_dict(body: dict[str, Any]) -> "Notification":
        """Decodes the `detail` of an EventBridge event. It checks no signature: for HTTP, use a `Verifier`.

        Raises `ValueError` if the body is not a notification.
        """
        event_type = decode(str, decode(dict[str, Any], body).get("event_type"))
        family = event_type.partition(".")[0]
        kind = _DATA_TYPES.get(event_type) or _DATA_TYPES.get(f"{family}.*", dict[str, Any])
        return Notification(
            event_id=decode(str, body.get("event_id")),
            event_type=event_type,
            timestamp=decode(datetime, body.get("timestamp")),
            data=decode(kind, body.get("data")),
        )


_DATA_TYPES: dict[str, type[Data]] = {
    "entitlements.changed": EntitlementsChange,
    "event.received": ForwardedEvent,
    "subscription.*": Subscription,
    "payment.*": Payment,
    "invoice.*": Invoice,
}
