import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";
import { test } from "node:test";
import { Verifier } from "@payhook/client";

const signedAt = 1767225600;
const changed = '{"event_id":"ntf_1","event_type":"entitlements.changed","data":{"user_id":"zoë","version":3}}';
const secret = (key) => `whsec_${btoa(key)}`;
const sign = (key, body) => `v1,${createHmac("sha256", key).update(`ntf_1.${signedAt}.${body}`).digest("base64")}`;
const signed = (body) => ({ body, signature: sign("new", body) });

/** Verifies a valid delivery with some of its parts replaced. */
function verify(changes) {
  const valid = { ...signed(changed), id: "ntf_1", stamp: `${signedAt}`, secrets: secret("new"), age: 0 };
  const { body, signature, id, stamp, secrets, age, toleranceSeconds, wrap = Object } = { ...valid, ...changes };
  const verifier = new Verifier(secrets, { toleranceSeconds, now: () => (signedAt + age) * 1000 });
  return verifier.verify(body, wrap({ "webhook-id": id, "Webhook-Timestamp": stamp, "webhook-signature": signature }));
}

for (const [name, changes] of Object.entries({
  "a string": {},
  "a Buffer": { body: Buffer.from(changed) },
  "an ArrayBuffer": { body: new TextEncoder().encode(changed).buffer },
  "fetch's headers": { wrap: (headers) => new Headers(headers) },
  "two signatures": { signature: `${sign("old", changed)} ${sign("new", changed)}` },
  "two secrets in an array": { secrets: [secret("old"), secret("new")] },
  "two secrets with a comma": { secrets: `${secret("older")}, ${secret("new")}\n` },
  "a signature five minutes old": { age: 300 },
  "an older one, with a wider tolerance": { age: 600, toleranceSeconds: 600 },
})) {
  test(`accepts ${name}`, async () => assert.deepEqual(await verify(changes), JSON.parse(changed)));
}

for (const [code, cases] of Object.entries({
  missing_signature: [{ id: undefined }, { stamp: "" }, { signature: undefined }],
  timestamp_out_of_tolerance: [{ age: 301 }, { age: -301 }, { stamp: "now" }, { toleranceSeconds: Number.NaN }],
  invalid_signature: [
    { secrets: secret("old") },
    { body: `${changed} ` },
    { id: "ntf_2" },
    { stamp: `${signedAt + 1}` },
    { signature: sign("new", changed).replace("v1", "v2") },
    { signature: sign("new", changed).slice(0, 11) },
  ],
  invalid_body: [signed("{"), signed("null"), signed('{"event_id":"1","event_type":"a","data":null}')],
})) {
  test(`refuses with ${code}`, async () => {
    for (const changes of cases) {
      await assert.rejects(verify(changes), { name: "VerificationError", code }, JSON.stringify(changes));
    }
  });
}

test("a body that has been parsed is the app's mistake", async () => {
  await assert.rejects(verify({ body: JSON.parse(changed) }), { name: "TypeError", message: /raw body/ });
});

test("a secret that cannot be right is refused, and not quoted", () => {
  for (const secrets of [undefined, "", [], "whsec_", "whsec_A", "whsec_hunter2!", [secret("new"), "hunter2-token"]]) {
    assert.throws(() => new Verifier(secrets), /^TypeError: payhook: the notify secret (?!.*hunter2)/);
  }
});
