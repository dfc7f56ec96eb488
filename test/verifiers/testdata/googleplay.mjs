// Prints, for each bearer token on standard input, whether Google's own library accepts it. It is given
// the keys, so it fetches nothing.
import { readFileSync } from "node:fs";
import { mock } from "node:test";
import { OAuth2Client } from "google-auth-library";

const { now, keys, audience, sender, tokens } = JSON.parse(readFileSync(0, "utf8"));
mock.timers.enable({ apis: ["Date"], now });

const client = new OAuth2Client();
const issuers = ["accounts.google.com", "https://accounts.google.com"];
const verify = (token) =>
  client.verifySignedJwtWithCertsAsync(token, keys, audience, issuers).then(
    // The library leaves the sender to its caller.
    (ticket) => ticket.getPayload().email === sender && ticket.getPayload().email_verified === true,
    () => false,
  );

console.log(JSON.stringify(await Promise.all(tokens.map(verify))));
