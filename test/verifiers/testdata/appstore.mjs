// Prints, for each notification in a file, whether Apple's own library accepts it and both tokens inside it.
import { readFileSync } from "node:fs";
import { Environment, SignedDataVerifier, VerificationException } from "@apple/app-store-server-library";

const { roots, tokens } = JSON.parse(readFileSync(process.argv[2], "utf8"));
const trusted = roots.map((root) => Buffer.from(root, "base64"));
const online = false;

async function accepts(token, environment) {
  const verifier = new SignedDataVerifier(trusted, online, environment, "com.example.app", 1234567890);
  try {
    const { data } = await verifier.verifyAndDecodeNotification(token);
    if (data?.signedTransactionInfo) await verifier.verifyAndDecodeTransaction(data.signedTransactionInfo);
    if (data?.signedRenewalInfo) await verifier.verifyAndDecodeRenewalInfo(data.signedRenewalInfo);
    return true;
  } catch (error) {
    if (error instanceof VerificationException) return false;
    throw error;
  }
}

const either = async (token) => (await accepts(token, Environment.PRODUCTION)) || accepts(token, Environment.SANDBOX);
console.log(JSON.stringify(await Promise.all(tokens.map(either))));
