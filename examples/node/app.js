// An app that sells the feature "reports" through Stripe Checkout. docs/integrate.md walks through it.
import { createServer } from "node:http";
import { env } from "node:process";
import { AccessTimeoutError, hasFeature, Payhook, PayhookError, VerificationError, Verifier } from "@payhook/client";

const payhook = new Payhook({ url: env.PAYHOOK_URL, token: env.PAYHOOK_API_TOKEN });
const verifier = new Verifier(env.PAYHOOK_NOTIFY_SECRET);

/** Each user's access as last announced. It stands in for a table in your database. */
const accessByUser = new Map();

/** Sends the buyer to Stripe, with their user id on the session and on the subscription. */
async function checkout({ user, request, response }) {
  if (!env.STRIPE_API_KEY) return [501, "Set STRIPE_API_KEY, or use `payhook send` in place of a checkout."];
  const answer = await fetch(`${env.STRIPE_API_BASE ?? "https://api.stripe.com"}/v1/checkout/sessions`, {
    method: "POST",
    headers: { authorization: `Bearer ${env.STRIPE_API_KEY}` },
    body: new URLSearchParams({
      mode: "subscription",
      "line_items[0][price]": env.STRIPE_PRICE ?? "price_pro",
      "line_items[0][quantity]": "1",
      client_reference_id: user,
      "subscription_data[metadata][user_id]": user,
      success_url: `http://${request.headers.host}/success?user=${encodeURIComponent(user)}`,
    }),
  });
  if (!answer.ok) return [502, `Stripe answered ${answer.status}.`];
  response.setHeader("location", JSON.parse(await answer.text()).url);
  return [303, "On to Stripe."];
}

/** The buyer can get here before Stripe's webhook gets to payhook. */
async function success({ user }) {
  try {
    await payhook.waitForAccess(user, { feature: "reports", timeoutMs: Number(env.WAIT_MS ?? 20_000) });
    return [200, "Welcome to pro."];
  } catch (error) {
    if (error instanceof AccessTimeoutError) return [202, "We are still confirming your payment."];
    throw error;
  }
}

/** Gates a feature by asking payhook. */
async function reports({ user }) {
  const access = await payhook.entitlements(user);
  return hasFeature(access, "reports") ? [200, "Your reports."] : [402, "Reports need the pro plan."];
}

/** Keeps the highest version, since notifications can come late or twice. */
async function notified({ request }) {
  const { event_type, data } = await verifier.verify(await readBody(request), request.headers);
  if (event_type === "entitlements.changed" && data.version > (accessByUser.get(data.user_id)?.version ?? 0)) {
    accessByUser.set(data.user_id, data);
  }
  return [200, "Received."];
}

/** Answers from the app's own copy, with no call to payhook. */
function plan({ user }) {
  return [200, accessByUser.get(user)?.plan ?? "free"];
}

async function readBody(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size > 1 << 20) throw new VerificationError("invalid_body", "the body is over 1 MiB");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

const routes = new Map(
  Object.entries({
    "POST /checkout": checkout,
    "GET /success": success,
    "GET /reports": reports,
    "POST /payhook": notified,
    "GET /plan": plan,
  }),
);

async function serve(request, response) {
  try {
    const url = new URL(request.url, "http://127.0.0.1");
    const route = routes.get(`${request.method} ${url.pathname}`);
    if (!route) return [404, "There is no such page."];
    // A real app takes the user from its own session, never from the URL.
    const user = url.searchParams.get("user") || "user_42";
    return await route({ user, request, response });
  } catch (error) {
    if (error instanceof VerificationError) return [400, error.message];
    console.error(error);
    if (error instanceof PayhookError) return [503, "We cannot check your plan just now."];
    return [500, "Something went wrong."];
  }
}

const server = createServer(async (request, response) => {
  const [status, text] = await serve(request, response);
  response.writeHead(Number(status), { "content-type": "text/plain; charset=utf-8" }).end(`${text}\n`);
});
server.listen(Number(env.PORT ?? 3000), "127.0.0.1", () => {
  const address = /** @type {import("node:net").AddressInfo} */ (server.address());
  console.log(`listening on http://127.0.0.1:${address.port}`);
});
