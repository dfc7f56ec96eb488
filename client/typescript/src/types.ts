// Times are RFC 3339 in UTC. Amounts are integers in the currency's minor unit. Unknown values are null.
// An optional field is one that an older stack does not send.

/** `manual` is a grant. */
export type Provider =
  | "stripe"
  | "whop"
  | "payments"
  | "paddle"
  | "lemonsqueezy"
  | "polar"
  | "appstore"
  | "googleplay"
  | "manual";

/** What a user may do. Ask it with `hasFeature`, `limitOf` and `creditsBought`. */
export interface Access {
  /** Whether the user holds a plan. An add-on or a pack alone does not count. */
  active: boolean;
  /** The highest of `plans`, or the free plan. It is null for a moment after a checkout that does not name the plan. */
  plan: string | null;
  /** Every plan that the user holds, lowest first. */
  plans: string[];
  /** The next time at which the clock alone changes the access. */
  valid_until: string | null;
  features?: string[];
  limits?: Record<string, number>;
  add_ons?: string[];
  credits?: Record<string, number>;
  /** That of the record that gives `plan`. */
  status?: "active" | "trialing" | "past_due" | null;
  /** That of the record that gives `plan`. */
  provider?: Provider | null;
}

/** A user's access, and the records behind it. */
export interface Entitlements extends Access {
  user_id: string;
  first_paid_subscription_at: string | null;
  /** Includes those that have ended. */
  subscriptions: Subscription[];
  /** The payments that carry a plan. */
  purchases: Payment[];
}

/** The fields that subscriptions, payments and invoices share. */
export interface BillingRecord {
  provider: Provider;
  id: string;
  user_id: string | null;
  customer_id: string | null;
  /** Set on a connected account's record, which grants nothing. */
  account: string | null;
  livemode: boolean | null;
  metadata: Record<string, unknown>;
  /** Whether events of one instant could not be put in order. */
  ambiguous: boolean;
  /** By the provider's clock. */
  updated_at: string | null;
  event_id: string | null;
  /** Grows with each change. */
  version: number;
}

/** A provider's subscription, or a grant. */
export interface Subscription extends BillingRecord {
  status: "incomplete" | "trialing" | "active" | "past_due" | "paused" | "unpaid" | "canceled" | "expired";
  provider_status: string | null;
  /** Whether it grants access now. */
  active: boolean;
  plan: string | null;
  price_ids: string[];
  quantity: number | null;
  items: { price_id: string | null; quantity: number | null }[];
  current_period_start?: string | null;
  current_period_end: string | null;
  cancel_at: string | null;
  trial_end: string | null;
  pause_behavior: string | null;
}

/** A payment, with its refunds and disputes. */
export interface Payment extends BillingRecord {
  status: "pending" | "failed" | "canceled" | "succeeded" | "partially_refunded" | "refunded";
  amount: number | null;
  amount_refunded: number;
  currency: string | null;
  dispute: "open" | "won" | "lost" | null;
  failure_reason: string | null;
  /** Set on a purchase. */
  plan: string | null;
  /** When a pass starts. */
  starts_at?: string | null;
  /** When a pass ends. */
  ends_at?: string | null;
  external_id: string | null;
  customer_email: string | null;
  invoice_id: string | null;
  subscription_id: string | null;
}

/** An invoice that has been issued. */
export interface Invoice extends BillingRecord {
  status: "open" | "payment_failed" | "uncollectible" | "void" | "paid";
  subscription_id: string | null;
  amount_due: number | null;
  amount_paid: number | null;
  /** Set where the provider refunds invoices rather than payments. */
  amount_refunded?: number | null;
  currency: string | null;
  customer_email: string | null;
}

/** A user's access after a change. Notifications can come late or twice, so keep the highest `version`. */
export interface EntitlementsChange extends Access {
  user_id: string;
  /** The access as last announced. */
  previous: Access;
  /** Per user. It grows with each notification. */
  version: number;
}

/** A provider's event that matches `PAYHOOK_FORWARD`. */
export interface ForwardedEvent {
  provider: Provider;
  id: string;
  type: string;
  outcome: "applied" | "stale" | "ignored" | "failed";
  received_at: string;
  /** Null if the event is too large, or is not JSON. */
  body: unknown;
}

/** A record in a notification. `previous_user_id` is there only if it has moved from another user. */
export type Announced<R extends BillingRecord> = R & { previous_user_id?: string };

/** Each type of notification, and its `data`. */
export interface NotificationData {
  "entitlements.changed": EntitlementsChange;
  "subscription.started": Announced<Subscription>;
  "subscription.updated": Announced<Subscription>;
  "subscription.ended": Announced<Subscription>;
  "payment.succeeded": Announced<Payment>;
  "payment.failed": Announced<Payment>;
  "payment.refunded": Announced<Payment>;
  "payment.disputed": Announced<Payment>;
  "payment.updated": Announced<Payment>;
  "invoice.paid": Announced<Invoice>;
  "invoice.payment_failed": Announced<Invoice>;
  "invoice.updated": Announced<Invoice>;
  "event.received": ForwardedEvent;
}

/** One thing that payhook tells an app. Testing `event_type` narrows `data`. */
export type Notification<Type extends keyof NotificationData = keyof NotificationData> = {
  [T in Type]: {
    /** The same each time that the notification is delivered. */
    event_id: string;
    event_type: T;
    timestamp: string;
    data: NotificationData[T];
  };
}[Type];
