import { creditsBought, hasFeature } from "./access.js";
import { AccessTimeoutError, PayhookError } from "./errors.js";
import { noAnswer, Stack } from "./stack.js";
import { sleep, withTimeout } from "./time.js";
import type { Access, Entitlements, Invoice, Payment, Provider, Subscription } from "./types.js";

/** `url` and `token` accept `undefined`, as from an unset variable, and the constructor then throws. */
export interface PayhookOptions {
  /** The stack's base URL. */
  url: string | undefined;
  /** The API token. It reads every user's records, so keep it out of browsers. */
  token: string | undefined;
  /** How long one request may take. The default is 10 seconds. */
  timeoutMs?: number;
  /** Stands in for the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface ReadOptions {
  /** Ends the call, which then throws the signal's reason. */
  signal?: AbortSignal;
}

/** The user must have all that is named of `plan`, `feature` and `credits`. If none is, any plan will do. */
export interface WaitOptions extends ReadOptions {
  /** The plan that was bought. */
  plan?: string;
  /** A feature that the purchase gives. */
  feature?: string;
  /** The least total bought of each kind: the total from before the checkout, plus the pack. */
  credits?: Record<string, number>;
  /** The default is 20 seconds. */
  timeoutMs?: number;
  /** The pause between reads. The default is half a second. */
  intervalMs?: number;
}

/** Reads from one payhook stack. A failed read throws a {@link PayhookError}. */
export class Payhook {
  readonly #stack: Stack;

  constructor(options: PayhookOptions) {
    this.#stack = new Stack(options, "API token");
  }

  /** What a user may do. An unknown user is inactive, on the free plan. */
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
    const { timeoutMs = 20_000, intervalMs = 500 } = options;
    return withTimeout(timeoutMs, options.signal, async (signal) => {
      if (typeof (options.credits ?? {}) !== "object") {
        throw new TypeError("payhook: credits must name their kind, as in { tokens: 100 }");
      }
      let failure: PayhookError | undefined = noAnswer();
      while (!signal.aborted) {
        try {
          const entitlements = await this.entitlements(userId, { signal });
          if (meets(entitlements, options)) return entitlements;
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

  #get<T>(path: string, key: string, id: string, options?: ReadOptions): Promise<T> {
    return this.#stack.call({ method: "GET", path, subject: [key, id] }, options);
  }
}

function meets(access: Access, { plan, feature, credits }: WaitOptions): boolean {
  const totals = Object.entries(credits ?? {});
  if (!plan && !feature && totals.length === 0) return access.active;
  return (
    (!plan || access.plans.includes(plan)) &&
    (!feature || hasFeature(access, feature)) &&
    totals.every(([kind, total]) => creditsBought(access, kind) >= total)
  );
}

/** Whether the same read could succeed later. */
function mayPass(error: unknown): error is PayhookError {
  return error instanceof PayhookError && (error.status >= 500 || [0, 408, 429].includes(error.status));
}
