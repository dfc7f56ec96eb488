import { VerificationError } from "./errors.js";
import { isObject, parseObject } from "./json.js";
import type { Access, Notification, NotificationData } from "./types.js";

export interface VerifierOptions {
  /** How far a signature's time may be from now, either way. The default is 300. */
  toleranceSeconds?: number;
  /** Stands in for `Date.now`. */
  now?: () => number;
}

/** A fetch `Headers`, or a plain object such as Node's `request.headers`. */
export type HeaderSource = { get(name: string): string | null } | Record<string, string | string[] | undefined>;

/** A notification as it is posted. It also serves as the options of `fetch` or `new Request`. */
export interface SignedNotification {
  method: "POST";
  body: string;
  headers: Record<string, string>;
}

const hmac = { name: "HMAC", hash: "SHA-256" };
const encode = (text: string) => new TextEncoder().encode(text);

const noAccess: Required<Access> = {
  active: false,
  plan: "free",
  plans: [],
  valid_until: null,
  features: [],
  limits: {},
  add_ons: [],
  credits: {},
  status: null,
  provider: null,
};

/** Checks notifications' Standard Webhooks signatures. */
export class Verifier {
  readonly #keys: Uint8Array<ArrayBuffer>[];
  readonly #toleranceSeconds: number;
  readonly #now: () => number;

  /** @param secrets The stack's notify secret. During a rotation give both values, in an array or with a comma. */
  constructor(secrets: string | readonly string[] | undefined, options: VerifierOptions = {}) {
    const members = String(secrets ?? "").match(/[^\s,]+/g);
    if (!members) throw new TypeError("payhook: the notify secret is empty");
    this.#keys = members.map(decodeSecret);
    this.#toleranceSeconds = options.toleranceSeconds ?? 300;
    this.#now = options.now ?? (() => Date.now());
  }

  /**
   * Checks a body, exactly as it was received, and decodes it. A refusal throws a {@link VerificationError}.
   * A newer payhook may send types that {@link Notification} does not list: ignore them.
   *
   *     webhook-id: ID
   *     webhook-timestamp: UNIX
   *     webhook-signature: v1,BASE64 [v1,BASE64]
   */
  async verify(body: string | ArrayBuffer | Uint8Array, headers: HeaderSource): Promise<Notification> {
    const bytes = toBytes(body);
    const id = header(headers, "webhook-id");
    const stamp = header(headers, "webhook-timestamp");
    const signatures = header(headers, "webhook-signature");
    if (!id || !stamp || !signatures) {
      const message = "a webhook-id, webhook-timestamp or webhook-signature header is missing";
      throw new VerificationError("missing_signature", message);
    }
    // A time or a tolerance that is not a number fails this comparison.
    const fresh = Math.abs(this.#now() / 1000 - Number(stamp)) <= this.#toleranceSeconds;
    if (!fresh) {
      throw new VerificationError("timestamp_out_of_tolerance", "the signature's time is out of tolerance");
    }
    if (!(await this.#matches(signedContent(id, stamp, bytes), signatures.split(" ")))) {
      const message = "no signature matches: check the secret, and pass the body unchanged";
      throw new VerificationError("invalid_signature", message);
    }
    const parsed = parseObject(new TextDecoder().decode(bytes));
    if (typeof parsed?.event_id !== "string" || typeof parsed.event_type !== "string" || !isObject(parsed.data)) {
      throw new VerificationError("invalid_body", "the body is not a notification");
    }
    return parsed as unknown as Notification;
  }

  /**
   * Makes a notification that {@link verify} accepts, for a test of your handler. Fields left out of an
   * `entitlements.changed` are those of a free user, at version 1.
   */
  async sign<Type extends keyof NotificationData>(
    eventType: Type,
    data: Partial<NotificationData[Type]>,
  ): Promise<SignedNotification> {
    const id = `ntf_${crypto.randomUUID()}`;
    const now = new Date(this.#now());
    const stamp = String(Math.floor(now.getTime() / 1000));
    const defaults = eventType === "entitlements.changed" ? { ...noAccess, previous: noAccess, version: 1 } : {};
    const body = JSON.stringify({
      event_id: id,
      event_type: eventType,
      timestamp: now,
      data: { ...defaults, ...data },
    });
    const content = signedContent(id, stamp, encode(body));
    const signatures = await Promise.all(this.#keys.map(async (raw) => signatureOf(await importKey(raw), content)));
    const headers = {
      "content-type": "application/json",
      "webhook-id": id,
      "webhook-timestamp": stamp,
      "webhook-signature": signatures.join(" "),
    };
    return { method: "POST", body, headers };
  }

  async #matches(content: Uint8Array<ArrayBuffer>, signatures: string[]): Promise<boolean> {
    for (const raw of this.#keys) {
      const key = await importKey(raw);
      const expected = await signatureOf(key, content);
      // WebCrypto's only constant-time comparison is verify. Giving it a MAC of the expected signature, in place of
      // the content, hashes the body once however many signatures the header holds.
      const proof = await crypto.subtle.sign(hmac, key, encode(expected));
      for (const signature of signatures) {
        if (await crypto.subtle.verify(hmac, key, proof, encode(signature))) return true;
      }
    }
    return false;
  }
}

type Key = Awaited<ReturnType<typeof crypto.subtle.importKey>>;

function importKey(raw: Uint8Array<ArrayBuffer>): Promise<Key> {
  return crypto.subtle.importKey("raw", raw, hmac, false, ["sign", "verify"]);
}

async function signatureOf(key: Key, content: Uint8Array<ArrayBuffer>): Promise<string> {
  const mac = new Uint8Array(await crypto.subtle.sign(hmac, key, content));
  return `v1,${btoa(String.fromCharCode(...mac))}`;
}

function decodeSecret(secret: string): Uint8Array<ArrayBuffer> {
  const base64 = secret.replace(/^whsec_/, "").replace(/=+$/, "");
  if (!/^[A-Za-z0-9+/]+$/.test(base64) || base64.length % 4 === 1) {
    throw new TypeError("payhook: the notify secret must be whsec_ followed by base64");
  }
  return Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
}

function toBytes(body: string | ArrayBuffer | Uint8Array): Uint8Array {
  if (typeof body === "string") return encode(body);
  if (typeof body?.byteLength === "number") return new Uint8Array(body);
  throw new TypeError("payhook: pass the raw body, as a string or bytes, before any JSON parser has read it");
}

function signedContent(id: string, stamp: string, body: Uint8Array): Uint8Array<ArrayBuffer> {
  const prefix = encode(`${id}.${stamp}.`);
  const joined = new Uint8Array(prefix.length + body.length);
  joined.set(prefix);
  joined.set(body, prefix.length);
  return joined;
}

function header(headers: HeaderSource, name: string): string {
  if (typeof headers.get === "function") return headers.get(name) ?? "";
  const [, value] = Object.entries(headers).find(([key]) => key.toLowerCase() === name) ?? [];
  return [value ?? []].flat().join(" ");
}
