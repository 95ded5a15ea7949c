/**
 * What we can tell of an error from its redacted text. `frames` and `causes` read a stack trace, of
 * Node or of another language. `fingerprint` names the fault by its root cause, without the values that
 * `message-shape` takes out. `source-maps/` puts the lines of the source into a stack.
 */
export { causesOf, isErrorCopy } from './causes.js';
export { FINGERPRINT, fingerprintIn, fingerprintOf, fingerprintOfError } from './fingerprint.js';
export { type Frame, frameOf } from './frames.js';
export { messageShape } from './message-shape.js';
export { SourceMaps } from './source-maps/source-maps.js';
