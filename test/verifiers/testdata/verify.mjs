// Prints, for each request in a file, whether its provider's own library accepts it.
import { readFileSync } from "node:fs";
import { mock } from "node:test";
import { Paddle } from "@paddle/paddle-node-sdk";
import { webhooks } from "@polar-sh/sdk/2026-10";

const { now, requests } = JSON.parse(readFileSync(process.argv[2], "utf8"));
mock.timers.enable({ apis: ["Date"], now });

const paddle = new Paddle("unused");
const verifiers = {
  paddle: ({ body, headers, secret }) => paddle.webhooks.isSignatureValid(body, secret, headers["paddle-signature"]),
  polar: ({ body, headers, secret }) =>
    webhooks.validateEvent(body, headers, secret).then(
      () => true,
      (error) => (error instanceof webhooks.PolarWebhookVerificationError ? false : Promise.reject(error)),
    ),
};

console.log(JSON.stringify(await Promise.all(requests.map((request) => verifiers[request.provider](request)))));
