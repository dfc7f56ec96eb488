import assert from "node:assert/strict";
import { test } from "node:test";
import { creditsBought, hasFeature, limitOf, Payhook } from "@payhook/client";

const answer = (status, body) => async () => new Response(body, { status });
const access = (...plans) => answer(200, JSON.stringify({ user_id: "u1", active: plans.length > 0, plans }));
const unavailable = answer(503, '{"error":"unavailable","message":"try again"}');
const unauthorized = answer(401, '{"error":"unauthorized","message":"send the token"}');
const throttled = answer(429, '{"message":"Too Many Requests"}');
const refused = () => Promise.reject(new TypeError("fetch failed"));
const silence = ({ signal }) => new Promise((_, reject) => signal.addEventListener("abort", reject));

/** A client that gets the answers in turn, and then the last again. */
function given(answers, options = {}) {
  let calls = 0;
  const fetch = (_url, init) => answers[Math.min(calls++, answers.length - 1)](init);
  return new Payhook({ url: "http://127.0.0.1", token: "token", fetch, ...options });
}

test("a failed read is never a free user", async () => {
  for (const [reply, status, code] of [
    [unavailable, 503, "unavailable"],
    [unauthorized, 401, "unauthorized"],
    [throttled, 429, "unexpected_answer"],
    [refused, 0, "no_answer"],
    [silence, 0, "no_answer"],
    [answer(200, "<html>"), 200, "unexpected_answer"],
    [answer(200, "{}"), 200, "unexpected_answer"],
    [answer(200, "null"), 200, "unexpected_answer"],
    [answer(200, '{"user_id":"u2","active":true}'), 200, "unexpected_answer"],
    [answer(503, '{"user_id":"u1","active":false}'), 503, "unexpected_answer"],
  ]) {
    await assert.rejects(given([reply], { timeoutMs: 10 }).entitlements("u1"), { name: "PayhookError", status, code });
  }
});

test("the id goes in the query, and no redirect is followed", async () => {
  const id = "a/b?c=d&e +é";
  const fetch = async (url, init) => {
    assert.equal(url, "http://127.0.0.1/prod/entitlements?user_id=a%2Fb%3Fc%3Dd%26e%20%2B%C3%A9");
    assert.deepEqual([init.headers.authorization, init.redirect], ["Bearer token", "manual"]);
    return Response.json({ user_id: id });
  };
  const payhook = new Payhook({ url: "http://127.0.0.1/prod/", token: "token\n", fetch });
  assert.equal((await payhook.entitlements(id)).user_id, id);
});

test("bad settings and ids are refused", async () => {
  for (const url of [undefined, "", "localhost:4242", "http://127.0.0.1/?a=b"]) {
    assert.throws(() => given([], { url }), /the URL must/);
  }
  for (const token of [undefined, " ", "one\ntwo"]) {
    assert.throws(() => given([], { token }), /the API token/);
  }
  for (const id of ["", undefined, 42]) {
    // @ts-expect-error: JavaScript callers are not checked
    await assert.rejects(given([access("pro")]).waitForAccess(id), /the id must/);
  }
});

test("an older stack gives no features", async () => {
  const got = await given([access("pro")]).entitlements("u1");
  assert.deepEqual([hasFeature(got, "reports"), limitOf(got, "seats"), creditsBought(got, "tokens")], [false, 0, 0]);
});

test("only a whole name is a feature, and only the catalogue's is a limit", () => {
  // @ts-expect-error: a copy from a database may still be text
  assert.equal(hasFeature({ features: '["reports_plus"]' }, "reports"), false);
  assert.equal(limitOf({ limits: {} }, "constructor"), 0);
});

test("waiting ends at the first answer with all that is named", async () => {
  const holds = (plan, fields) => answer(200, JSON.stringify({ user_id: "u1", plan, plans: [], ...fields }));
  const answers = [
    ...[access(), unavailable, throttled, refused],
    holds("a", { credits: { tokens: 100 } }),
    holds("b", { features: ["audit"], credits: { tokens: 100 } }),
    holds("c", { active: true, plans: ["pro"], credits: { tokens: 200 } }),
    holds("d", { active: true, plans: ["team"], features: ["audit"], credits: { tokens: 200 } }),
  ];
  const first = async (wanted) => (await given(answers).waitForAccess("u1", { ...wanted, intervalMs: 1 })).plan;
  assert.equal(await first({}), "c");
  assert.equal(await first({ plan: "team" }), "d");
  assert.equal(await first({ feature: "audit" }), "b");
  assert.equal(await first({ credits: { tokens: 100 } }), "a");
  assert.equal(await first({ credits: { tokens: 101 } }), "c");
  assert.equal(await first({ feature: "audit", credits: { tokens: 200 } }), "d");
  await assert.rejects(first({ credits: 100 }), /name their kind/);
});

test("waiting says why it gave up", async () => {
  const reason = (...answers) =>
    given(answers)
      .waitForAccess("u1", { timeoutMs: 2000, intervalMs: 1 })
      .catch((error) => [error.name, error.code ?? error.cause?.code]);
  const reasons = await Promise.all([
    reason(unavailable, access(), silence),
    reason(access(), unavailable, silence),
    reason(silence),
    reason(unauthorized, access("pro")),
  ]);
  assert.deepEqual(reasons, [
    ["AccessTimeoutError", undefined],
    ["AccessTimeoutError", "unavailable"],
    ["AccessTimeoutError", "no_answer"],
    ["PayhookError", "unauthorized"],
  ]);
});

test("waiting ends with its signal, in a read or between two", async () => {
  for (const reply of [silence, access()]) {
    const controller = new AbortController();
    setTimeout(() => controller.abort(new Error("the buyer left")), 20);
    const options = { signal: controller.signal, timeoutMs: Infinity, intervalMs: Infinity };
    await assert.rejects(given([reply]).waitForAccess("u1", options), /the buyer left/);
  }
});
