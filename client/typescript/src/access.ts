import type { Access } from "./types.js";

/** The value of a limit that the catalogue calls "unlimited". */
export const UNLIMITED = Number.MAX_SAFE_INTEGER;

/** Whether any plan or add-on that the user holds gives the feature. */
export function hasFeature(access: Pick<Access, "features">, name: string): boolean {
  return Array.isArray(access.features) && access.features.includes(name);
}

/** How many the user may have, or 0 if nothing gives the limit. `count < limit` also works for {@link UNLIMITED}. */
export function limitOf(access: Pick<Access, "limits">, name: string): number {
  return amount(access.limits, name);
}

/** All that the user ever bought, less refunded packs. Your app counts what is spent. */
export function creditsBought(access: Pick<Access, "credits">, kind: string): number {
  return amount(access.credits, kind);
}

function amount(amounts: Record<string, number> | undefined, name: string): number {
  const value = amounts?.[name];
  return typeof value === "number" ? value : 0;
}
