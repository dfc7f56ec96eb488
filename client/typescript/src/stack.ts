import type { PayhookOptions, ReadOptions } from "./client.js";
import { PayhookError } from "./errors.js";
import { parseObject } from "./json.js";
import { withTimeout } from "./time.js";

/** One call about a user or a record. */
interface Call {
  method: "GET" | "POST" | "DELETE";
  path: string;
  /** The name and value of the id. The answer must repeat both: any other JSON object would pass for a free user. */
  subject: [key: string, id: string];
  /** The other fields. All go in a POST's body, or else in the query: a path cannot carry / or ? through API Gateway. */
  values?: object;
  /** That of success. The default is 200. */
  status?: number;
}

/** Makes requests to one stack, with one token. */
export class Stack {
  readonly #url: string;
  readonly #token: string;
  readonly #timeoutMs: number;
  readonly #fetch: NonNullable<PayhookOptions["fetch"]>;

  constructor(options: PayhookOptions, tokenName: string) {
    this.#url = (options.url ?? "").trim().replace(/\/+$/, "");
    this.#token = (options.token ?? "").trim();
    this.#timeoutMs = options.timeoutMs ?? 10_000;
    // Edge runtimes refuse a fetch that is called as a method of another object.
    this.#fetch = (url, init) => (options.fetch ?? fetch)(url, init);
    if (!/^https?:\/\/[^\s?#]+$/.test(this.#url)) {
      throw new TypeError("payhook: the URL must start with https:// or http://, and have no query");
    }
    if (!/^[ -~]+$/.test(this.#token)) {
      throw new TypeError(`payhook: the ${tokenName} is empty, or is not one line of ASCII`);
    }
  }

  async call<T>(call: Call, options?: ReadOptions): Promise<T> {
    const [key, id] = call.subject;
    if (typeof id !== "string" || id === "") {
      throw new TypeError("payhook: the id must be a string, and not empty");
    }
    const { status, text } = await this.#send(...this.#encode(call, { ...call.values, [key]: id }), options?.signal);
    const body = parseObject(text);
    if (status === (call.status ?? 200) && body?.[key] === id) return body as T;
    if (typeof body?.error === "string") throw new PayhookError(status, body.error, String(body.message));
    throw new PayhookError(status, "unexpected_answer", "the answer is not one of payhook's");
  }

  #encode({ method, path }: Call, fields: object): [string, RequestInit] {
    const headers = { authorization: `Bearer ${this.#token}` };
    if (method === "POST") {
      const body = JSON.stringify(fields);
      return [path, { method, headers: { ...headers, "content-type": "application/json" }, body }];
    }
    const query = Object.entries(fields)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
    return [`${path}?${query.join("&")}`, { method, headers }];
  }

  async #send(target: string, init: RequestInit, outer?: AbortSignal): Promise<{ status: number; text: string }> {
    try {
      return await withTimeout(this.#timeoutMs, outer, async (signal) => {
        const response = await this.#fetch(this.#url + target, { ...init, signal, redirect: "manual" });
        return { status: response.status, text: await response.text() };
      });
    } catch (cause) {
      outer?.throwIfAborted();
      throw noAnswer({ cause });
    }
  }
}

export function noAnswer(options?: { cause: unknown }): PayhookError {
  return new PayhookError(0, "no_answer", "the request failed or timed out", options);
}
