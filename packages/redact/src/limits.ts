/** Levels of nesting that are copied. */
export const MAX_DEPTH = 16;
/** Items of one array, or keys of one object, that are copied. */
export const MAX_WIDTH = 1_000;
/** Characters of one string that are kept. */
export const MAX_STRING_CHARS = 65_536;
/** Characters of one key that are kept. */
export const MAX_KEY_CHARS = 256;
/** Characters of one record that are kept. A value that is no string counts as `VALUE_CHARS`. */
export const MAX_RECORD_CHARS = 262_144;
export const VALUE_CHARS = 8;
/** Characters past a cut that are still searched, so that a secret across the cut is seen whole. */
export const CUT_MARGIN_CHARS = 4_096;
/** Layers of percent, backslash or entity encoding that are looked through. */
export const MAX_ENCODING_DEPTH = 6;
/** Key names whose verdict is remembered. */
export const MAX_CACHED_KEYS = 5_000;
/** Route templates whose parameters are remembered. */
export const MAX_CACHED_ROUTES = 1_000;
/** Values that are known from the environment, and as many again from `secret()`. */
export const MAX_KNOWN_SECRETS = 512;
/** Characters of all known secrets together, for each of the two sources. */
export const MAX_KNOWN_CHARS = 524_288;
/** Characters of one value that is looked for in other places. */
export const MAX_SECRET_CHARS = 16_384;
/** Values hidden in one record that are looked for in the rest of it. */
export const MAX_ECHOES = 64;
