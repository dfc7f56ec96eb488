const { VerificationError } = require("@payhook/client");
const { notified, payhook, verifier } = require("./app.js");

test("reads", async () => {
  expect((await payhook.waitForAccess("u1", { plan: "pro" })).plans).toEqual(["pro"]);
});

test("takes a notification made for a test, unless it is altered", async () => {
  const signed = await verifier.sign("entitlements.changed", { user_id: "u1", features: ["reports"] });
  expect(await notified(new Request("http://127.0.0.1", signed))).toBe(true);
  const altered = new Request("http://127.0.0.1", { ...signed, body: signed.body.replace("u1", "u2") });
  await expect(notified(altered)).rejects.toBeInstanceOf(VerificationError);
});
