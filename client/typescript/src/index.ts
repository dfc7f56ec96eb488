export * from "./access.js";
export * from "./client.js";
export * from "./errors.js";
export type * from "./types.js";
export * from "./verifier.js";
export * from "./writer.js";
