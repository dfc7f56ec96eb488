// Reads each list that a sync reads, with its provider's own SDK, and prints the ids that
// it got and the origins that it asked. Every request goes to the stand-in instead.
const { provider, base, key, company, since } = JSON.parse(process.argv[2]);

const origins = new Set();
const send = globalThis.fetch;
globalThis.fetch = (input, init) => {
  const request = new Request(input, init);
  const url = new URL(request.url);
  origins.add(url.origin);
  url.searchParams.delete("include", ""); // Lemon Squeezy's always sends it, empty
  return send(base + url.pathname + url.search, { method: request.method, headers: request.headers });
};

const lists = {
  async paddle() {
    const { Paddle } = await import("@paddle/paddle-node-sdk");
    const paddle = new Paddle(key, { customHeaders: { "Paddle-Version": "1" } });
    const newest = { perPage: 200, orderBy: "id[DESC]" };
    const changes = ["updated", "past_due", "paused", "resumed", "activated", "trialing"];
    const eventType = [...changes.map((change) => `subscription.${change}`), "customer.updated"];
    return [
      paddle.events.list({ ...newest, eventType }),
      paddle.customers.list({ ...newest, status: ["active", "archived"] }),
      paddle.subscriptions.list(newest),
      paddle.adjustments.list({ ...newest, perPage: 50 }),
      paddle.transactions.list({
        perPage: 30,
        orderBy: "id[ASC]",
        status: ["billed", "paid", "completed", "past_due", "canceled"],
        "updatedAt[GTE]": since,
      }),
    ];
  },

  async lemonsqueezy() {
    const sdk = await import("@lemonsqueezy/lemonsqueezy.js");
    sdk.lemonSqueezySetup({ apiKey: key });
    // It has no iterator.
    async function* all(list) {
      for (let number = 1, last = 1; number <= last; number++) {
        const { data, error } = await list({ filter: { storeId: 1 }, page: { number, size: 100 } });
        if (error) throw error;
        yield* data.data;
        last = data.meta.page.lastPage;
      }
    }
    return [sdk.listSubscriptions, sdk.listOrders, sdk.listSubscriptionInvoices].map(all);
  },

  async polar() {
    const { createPolar } = await import("@polar-sh/sdk/2026-10");
    const polar = createPolar({ accessToken: key });
    const oldest = { limit: 100, sorting: ["created_at"] };
    return [
      polar.customers.iterList(oldest),
      polar.subscriptions.iterList({ ...oldest, sorting: ["started_at"] }),
      polar.refunds.iterList(oldest),
      polar.disputes.iterList(oldest),
      polar.orders.iterList({ ...oldest, created_after: since }),
      polar.benefitGrants.iterList({ ...oldest, customer_id: "c-1", is_granted: true }),
    ];
  },

  async whop() {
    const { default: Whop } = await import("@whop/sdk");
    const whop = new Whop({ apiKey: key });
    const oldest = { company_id: company, first: 50, direction: "asc", created_after: since };
    return [
      whop.refunds.list(oldest),
      whop.disputes.list(oldest),
      whop.payments.list({ ...oldest, order: "created_at", include_free: true }),
      whop.memberships.list({ ...oldest, order: "created_at" }),
    ];
  },
};

const ids = [];
for (const list of await lists[provider]()) {
  for await (const object of list) ids.push(object.id ?? object.eventId);
}
console.log(JSON.stringify({ ids, origins: [...origins] }));
