import { expect } from 'vitest';

/** What every record and span with an error has, to spread into the attributes that a test expects. */
export const FINGERPRINTED = { 'error.fingerprint': expect.stringMatching(/^[0-9a-f]{16}$/) };
