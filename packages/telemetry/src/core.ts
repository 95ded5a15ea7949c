/** The one bundle behind every entry point, so that `import` and `require` share their state. */
export * as api from './index.js';
export * as integration from './integration.js';
export { preload } from './preload.js';
export * as testing from './testing/index.js';
