/** The runners of the race. The exact kernel comes first, because the others are measured against it. */
export const METHODS = ["Exact", "DP-1D", "DP", "TRP", "TS"] as const;
export type Method = (typeof METHODS)[number];
