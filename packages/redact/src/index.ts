/**
 * Any value or text in, a bounded, secret-free copy out.
 *
 * `redactor.ts` compiles users' `rules/` and joins the stages. `values/` copies a record's values,
 * and asks `keys/` for a verdict on each key: whether its value is hidden, and how. Each string
 * goes on to `text/`: a quick check lets most pass, and the rest is searched, through each layer of
 * encoding, for sensitive keys in the `formats/` (JSON, pairs, markup, SQL, URLs), for the
 * `shapes/` of keys, tokens and cards, and for `known/` values. Those come from the environment,
 * from `secret()`, or from elsewhere in the same record, in which case they are called echoes.
 * `payment/` and `personal/` add keys that count only with a value of the right shape.
 * Searches only report ranges, and one function writes the result, so all other characters stay.
 * `retention.ts` says how anything may be cached; `text/patterns-seen`, `values/recurring` and
 * `values/stencils` are the caches for what repeats.
 */
export { maskSql, type SqlDialect } from './formats/sql/scanner.js';
export { hasStatement } from './formats/sql/statements.js';
export { isBoundKey } from './keys/markers.js';
export { splitWords } from './keys/sensitivity.js';
export type { Echoes } from './known/echoes.js';
export { conceal, type Secret, secret } from './known/secret.js';
export { MAX_STRING_CHARS } from './limits.js';
export { personalHash } from './personal/action.js';
export { createRedactor, type Redactor } from './redactor.js';
export { detach, remember } from './retention.js';
export { abbreviate, hash, mask, REDACTED } from './rules/actions.js';
export { RuleError } from './rules/compile.js';
export type {
  RedactionAction,
  RedactionDetector,
  RedactionMatcher,
  RedactionOptions,
  RedactionRule,
} from './rules/options.js';
export { codeAt } from './text/char-codes.js';
export { percentDecoded } from './text/encodings.js';
export { CUT_MARK } from './text/redact-text.js';
export { errorProperties, errorText } from './values/error-text.js';
export { isError } from './values/plain-form.js';
export { CleanFieldsCache } from './values/recurring.js';
export {
  addFields,
  hasFields,
  isOwn,
  isSafeFields,
  type SafeError,
  type SafeFields,
  type SafeValue,
  setField,
  spareName,
} from './values/safe-value.js';
export { detailsOf, type SpanDetails } from './values/span-details.js';
export { type FieldFormat, Stencils } from './values/stencils.js';
export type { Walk } from './values/walk.js';
