import { type Entitlements, hasFeature, Payhook, Verifier } from "@payhook/client";

export const verifier = new Verifier("whsec_dGVzdA==");

// A literal with only the fields that the first package had must keep compiling.
const older: Entitlements = {
  user_id: "u1",
  active: true,
  plan: "pro",
  plans: ["pro"],
  valid_until: null,
  first_paid_subscription_at: null,
  subscriptions: [],
  purchases: [],
};

export const payhook = new Payhook({ url: "http://127.0.0.1", token: "t", fetch: async () => Response.json(older) });

export async function notified(request: Request): Promise<boolean> {
  const { event_type, data } = await verifier.verify(await request.arrayBuffer(), request.headers);
  return event_type === "entitlements.changed" && hasFeature(data, "reports") && !hasFeature(data.previous, "reports");
}
