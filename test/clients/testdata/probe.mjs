// Does what the file named on the command line asks, through the TypeScript package, and prints the results.
import { readFileSync } from "node:fs";
import { argv } from "node:process";
import { AccessTimeoutError, Payhook, Verifier } from "@payhook/client";

async function probe({ url, token, secret, down, reads, notifications, subscriber }) {
  const payhook = new Payhook({ url, token });
  const verifier = new Verifier(secret);
  const code = (error) => (error instanceof AccessTimeoutError ? "timeout" : (error.code ?? String(error)));
  const read = ({ kind, provider, id }) =>
    kind === "entitlements" ? payhook.entitlements(id) : payhook[kind](provider, id);
  const wait = (plan, timeoutMs) => payhook.waitForAccess(subscriber, { plan, timeoutMs }).then(() => plan, code);
  return {
    reads: await Promise.all(reads.map((r) => read(r).catch(code))),
    notifications: await Promise.all(notifications.map((n) => verifier.verify(n.body, n.header).catch(code))),
    down: await new Payhook({ url: down, token }).entitlements(subscriber).catch(code),
    waited: [await wait("pro", 20_000), await wait("team", 100)],
  };
}

console.log(JSON.stringify(await probe(JSON.parse(readFileSync(argv[2], "utf8")))));
