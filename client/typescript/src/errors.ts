/** A call that failed. After a read, the user's access is unknown: it does not mean that they have none. */
export class PayhookError extends Error {
  override readonly name = "PayhookError";

  /**
   * @param status The HTTP status, or 0 if no answer came.
   * @param code payhook's name for the error, such as `unauthorized`, `not_found` or `unavailable`. It is
   *   `no_answer` if none came, and `unexpected_answer` if the body is not payhook's.
   */
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(`payhook: ${status ? `HTTP ${status} ` : ""}${code}: ${message}`, options);
  }
}

/**
 * `waitForAccess` saw no access in time. The payment may still be on its way.
 * If the last read failed, `cause` is its error.
 */
export class AccessTimeoutError extends Error {
  override readonly name = "AccessTimeoutError";

  constructor(cause?: PayhookError) {
    super("payhook: timed out waiting for access", cause && { cause });
  }
}

/** A request that is not a notification from payhook. Answer it with a 400. */
export class VerificationError extends Error {
  override readonly name = "VerificationError";

  constructor(
    readonly code: "missing_signature" | "timestamp_out_of_tolerance" | "invalid_signature" | "invalid_body",
    message: string,
  ) {
    super(`payhook: ${message}`);
  }
}
