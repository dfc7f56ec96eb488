/** The longest delay that `setTimeout` takes. It runs a longer one at once. */
const maxDelayMs = 2 ** 31 - 1;

/** Runs `work` with a signal that aborts after `ms`, or when `outer` does. */
export async function withTimeout<T>(
  ms: number,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer?.throwIfAborted();
  const controller = new AbortController();
  const abort = () => controller.abort();
  const timer = setTimeout(abort, Math.min(ms, maxDelayMs));
  outer?.addEventListener("abort", abort);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener("abort", abort);
  }
}

/** Resolves after `ms`, or as soon as `signal` aborts. */
export async function sleep(ms: number, signal: AbortSignal): Promise<void> {
  if (!signal.aborted) {
    await withTimeout(ms, signal, (timer) => new Promise((resolve) => timer.addEventListener("abort", resolve)));
  }
}
