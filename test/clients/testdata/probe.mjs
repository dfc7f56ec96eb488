// Does what the file named on the command line asks, through the TypeScript package, and prints the results.
import { readFileSync } from "node:fs";
import { argv } from "node:process";
import {
  AccessTimeoutError,
  creditsBought,
  hasFeature,
  limitOf,
  Payhook,
  UNLIMITED,
  Verifier,
  Writer,
} from "@payhook/client";

const code = (error) => (error instanceof AccessTimeoutError ? "timeout" : (error.code ?? String(error)));

async function write(payhook, { url, token, writeToken, user, unclaimed: id }) {
  const writer = new Writer({ url, token: writeToken });
  const brief = (call) =>
    call.then(
      (e) => [e.plan, hasFeature(e, "reports"), limitOf(e, "projects"), creditsBought(e, "tokens"), e.valid_until],
      code,
    );
  return [
    await brief(writer.grant(user, { plan: "team", until: new Date("2100-01-01"), note: "a friend" })),
    await brief(writer.grant(user, { plan: "tokens_100" })),
    await brief(writer.revoke(user, "team")),
    await brief(payhook.waitForAccess(user, { credits: { tokens: 100 } })),
    await brief(writer.revoke(user)),
    await brief(writer.claim(user, { provider: "stripe", id: "cs_unknown" })),
    await brief(writer.claim(`other ${user}`, { provider: "stripe", id })),
    await brief(writer.claim(user, { provider: "stripe", id })),
    await brief(writer.claim(user, { provider: "stripe", id, transfer: true })),
    await brief(writer.erase(user).then(() => payhook.entitlements(user))),
    await brief(new Writer({ url, token }).grant(user, { plan: "team" })),
  ];
}

async function probe(input) {
  const { url, token, secret, down, reads, notifications, subscriber, user } = input;
  const payhook = new Payhook({ url, token });
  const verifier = new Verifier(secret);
  const read = ({ kind, provider, id }) =>
    kind === "entitlements" ? payhook.entitlements(id) : payhook[kind](provider, id);
  const wait = (feature, timeoutMs) =>
    payhook.waitForAccess(subscriber, { feature, timeoutMs }).then(() => feature, code);
  return {
    reads: await Promise.all(reads.map((r) => read(r).catch(code))),
    notifications: await Promise.all(notifications.map((n) => verifier.verify(n.body, n.header).catch(code))),
    down: await new Payhook({ url: down, token }).entitlements(subscriber).catch(code),
    waited: [await wait("reports", 20_000), await wait("sso", 100)],
    unlimited: UNLIMITED,
    writes: await write(payhook, input),
    signed: await verifier.sign("entitlements.changed", { user_id: user, features: ["reports"], version: 7 }),
  };
}

console.log(JSON.stringify(await probe(JSON.parse(readFileSync(argv[2], "utf8")))));
