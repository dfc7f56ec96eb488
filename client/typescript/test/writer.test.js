import assert from "node:assert/strict";
import { test } from "node:test";
import { Writer } from "@payhook/client";

/** A writer whose every request gets a 200, and the requests. */
function given() {
  const sent = [];
  const fetch = async (url, init) => {
    const { method, headers, body = "" } = init;
    sent.push(`${headers.authorization} ${method} ${url.replace("http://127.0.0.1", "")}${body}`);
    return Response.json({ user_id: "u1" });
  };
  return { writer: new Writer({ url: "http://127.0.0.1", token: "w", fetch }), sent };
}

test("writes send only what is given", async () => {
  const { writer, sent } = given();
  await writer.grant("u1", { plan: "pro", until: new Date("2030-01-01T02:00:00+02:00"), note: "a friend" });
  await writer.revoke("u1");
  await writer.revoke("u1", "a +b");
  await writer.claim("u1", { provider: "appstore", transaction: "a.b.c", transfer: true });
  await assert.rejects(writer.erase("u1"), { code: "unexpected_answer" }, "an erasure needs a 202");
  assert.deepEqual(sent, [
    'Bearer w POST /grants{"plan":"pro","until":"2030-01-01T00:00:00.000Z","note":"a friend","user_id":"u1"}',
    "Bearer w DELETE /grants?user_id=u1",
    "Bearer w DELETE /grants?plan=a%20%2Bb&user_id=u1",
    'Bearer w POST /claims{"provider":"appstore","transaction":"a.b.c","transfer":true,"user_id":"u1"}',
    'Bearer w POST /erasures{"user_id":"u1"}',
  ]);
});

test("a claim passed on from a request cannot name another user", async () => {
  const { writer, sent } = given();
  await writer.claim("u1", JSON.parse('{"user_id":"u2"}'));
  assert.deepEqual(sent, ['Bearer w POST /claims{"user_id":"u1"}']);
});

test("an invalid date does not become a grant with no end", async () => {
  await assert.rejects(given().writer.grant("u1", { plan: "pro", until: new Date("soon") }), /not a valid date/);
});
