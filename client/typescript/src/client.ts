import { AccessTimeoutError, PayhookError } from "./errors.js";
import { parseObject } from "./json.js";
import { sleep, withTimeout } from "./time.js";
import type { Entitlements, Invoice, Payment, Provider, Subscription } from "./types.js";

/** `url` and `token` accept `undefined`, as from an unset variable, and the constructor then throws. */
export interface PayhookOptions {
  /** The stack's base URL. */
  url: string | undefined;
  /** The API token. It reads every user's records, so keep it out of browsers. */
  token: string | undefined;
  /** How long one read may take. The default is 10 seconds. */
  timeoutMs?: number;
  /** Stands in for the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface ReadOptions {
  /** Ends the call, which then throws the signal's reason. */
  signal?: AbortSignal;
}

export interface WaitOptions extends ReadOptions {
  /** The plan that was bought. Without it, any access will do. */
  plan?: string;
  /** The default is 20 seconds. */
  timeoutMs?: number;
  /** The pause between reads. The default is half a second. */
  intervalMs?: number;
}

/** Reads from one payhook stack. A failed read throws a {@link PayhookError}. */
export class Payhook {
  readonly #url: string;
  readonly #token: string;
  readonly #timeoutMs: number;
  readonly #fetch: NonNullable<PayhookOptions["fetch"]>;

  constructor(options: PayhookOptions) {
    this.#url = (options.url ?? "").trim().replace(/\/+$/, "");
    this.#token = (options.token ?? "").trim();
    this.#timeoutMs = options.timeoutMs ?? 10_000;
    // Edge runtimes refuse a fetch that is called as a method of another object.
    this.#fetch = (url, init) => (options.fetch ?? fetch)(url, init);
    if (!/^https?:\/\/[^\s?#]+$/.test(this.#url)) {
      throw new TypeError("payhook: the URL must start with https:// or http://, and have no query");
    }
    if (!/^[ -~]+$/.test(this.#token)) {
      throw new TypeError("payhook: the API token is empty, or is not one line of ASCII");
    }
  }

  /** What a user has paid for. An unknown user is inactive, on the free plan. */
  entitlements(userId: string, options?: ReadOptions): Promise<Entitlements> {
    return this.#get("/entitlements", "user_id", userId, options);
  }

  /** An unknown subscription throws, with `status` 404. */
  subscription(provider: Provider, id: string, options?: ReadOptions): Promise<Subscription> {
    return this.#get(`/subscriptions/${encodeURIComponent(provider)}`, "id", id, options);
  }

  /** An unknown payment throws, with `status` 404. */
  payment(provider: Provider, id: string, options?: ReadOptions): Promise<Payment> {
    return this.#get(`/payments/${encodeURIComponent(provider)}`, "id", id, options);
  }

  /** An unknown invoice throws, with `status` 404. */
  invoice(provider: Provider, id: string, options?: ReadOptions): Promise<Invoice> {
    return this.#get(`/invoices/${encodeURIComponent(provider)}`, "id", id, options);
  }

  /**
   * Reads a user's entitlements until they have access. It is for the page after checkout, which the buyer can reach
   * before the webhook arrives.
   *
   * It reads again after a failure that may pass, such as a 503, and throws any other at once. When the time is up it
   * throws an {@link AccessTimeoutError}.
   */
  waitForAccess(userId: string, options: WaitOptions = {}): Promise<Entitlements> {
    const { plan, timeoutMs = 20_000, intervalMs = 500 } = options;
    return withTimeout(timeoutMs, options.signal, async (signal) => {
      let failure: PayhookError | undefined = noAnswer();
      while (!signal.aborted) {
        try {
          const entitlements = await this.entitlements(userId, { signal });
          if (entitlements.active && (!plan || entitlements.plans.includes(plan))) return entitlements;
          failure = undefined;
        } catch (error) {
          if (signal.aborted) break;
          if (!mayPass(error)) throw error;
          failure = error;
        }
        await sleep(intervalMs, signal);
      }
      options.signal?.throwIfAborted();
      throw new AccessTimeoutError(failure);
    });
  }

  /**
   * The id goes in the query, since a path cannot carry / or ? through API Gateway. The answer must name the same id
   * under the same key: any other JSON object would pass for a user with no access.
   */
  async #get<T>(path: string, key: string, id: string, options?: ReadOptions): Promise<T> {
    if (typeof id !== "string" || id === "") {
      throw new TypeError("payhook: the id must be a string, and not empty");
    }
    const { status, text } = await this.#request(`${path}?${key}=${encodeURIComponent(id)}`, options?.signal);
    const body = parseObject(text);
    if (status === 200 && body?.[key] === id) return body as T;
    if (typeof body?.error === "string") throw new PayhookError(status, body.error, String(body.message));
    throw new PayhookError(status, "unexpected_answer", "the answer is not one of payhook's");
  }

  async #request(target: string, outer?: AbortSignal): Promise<{ status: number; text: string }> {
    try {
      return await withTimeout(this.#timeoutMs, outer, async (signal) => {
        const headers = { authorization: `Bearer ${this.#token}` };
        const response = await this.#fetch(this.#url + target, { headers, signal, redirect: "manual" });
        return { status: response.status, text: await response.text() };
      });
    } catch (cause) {
      outer?.throwIfAborted();
      throw noAnswer({ cause });
    }
  }
}

function noAnswer(options?: { cause: unknown }): PayhookError {
  return new PayhookError(0, "no_answer", "the request failed or timed out", options);
}

/** Whether the same read could succeed later. */
function mayPass(error: unknown): error is PayhookError {
  return error instanceof PayhookError && (error.status >= 500 || [0, 408, 429].includes(error.status));
}
