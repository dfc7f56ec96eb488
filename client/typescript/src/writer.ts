import type { PayhookOptions, ReadOptions } from "./client.js";
import { Stack } from "./stack.js";
import type { Entitlements, Provider } from "./types.js";

export interface WriterOptions extends PayhookOptions {
  /** The write token. It changes any user's access, so keep it out of browsers. */
  token: string | undefined;
}

/** Access without payment. */
export interface Grant {
  /** A plan, or any other entry of the catalogue. */
  plan: string;
  /** When it ends: a date, or RFC 3339. */
  until?: Date | string;
  /** Shows in the user's history. A pass or a pack is given once for each different note. */
  note?: string;
}

/** A purchase. `id` is a session, subscription, payment or Google purchase token. */
export type Claim = ({ provider: Provider; id: string } | { provider: "appstore"; transaction: string }) & {
  /** Needed only where a subscription and a payment have the same `id`. */
  kind?: "subscription" | "payment";
  /** Takes the purchase even if it is another user's. */
  transfer?: boolean;
};

/** Changes users' access. Each call is safe to repeat. A failed one throws a `PayhookError`. */
export class Writer {
  readonly #stack: Stack;

  constructor(options: WriterOptions) {
    this.#stack = new Stack(options, "write token");
  }

  /** Gives a user access without payment. */
  async grant(userId: string, grant: Grant, options?: ReadOptions): Promise<Entitlements> {
    // JSON turns an invalid date into null, which would be a grant with no end.
    if (grant.until && JSON.stringify(grant.until) === "null")
      throw new TypeError("payhook: until is not a valid date");
    return this.#stack.call({ method: "POST", path: "/grants", subject: ["user_id", userId], values: grant }, options);
  }

  /** Ends the user's grants of a plan, or all of their grants. It never ends what was paid for. */
  revoke(userId: string, plan?: string, options?: ReadOptions): Promise<Entitlements> {
    const values = { plan };
    return this.#stack.call({ method: "DELETE", path: "/grants", subject: ["user_id", userId], values }, options);
  }

  /**
   * Gives a signed-in user a purchase that they made before signing in. It throws with `status` 404 if the purchase is
   * not known yet, and 409 if it is another user's.
   */
  claim(userId: string, claim: Claim, options?: ReadOptions): Promise<Entitlements> {
    return this.#stack.call({ method: "POST", path: "/claims", subject: ["user_id", userId], values: claim }, options);
  }

  /** The user reads as free at once, and is erased within a minute. It cancels nothing at the provider. */
  async erase(userId: string, options?: ReadOptions): Promise<void> {
    await this.#stack.call({ method: "POST", path: "/erasures", subject: ["user_id", userId], status: 202 }, options);
  }
}
