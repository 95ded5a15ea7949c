import { channel } from 'node:diagnostics_channel';

/**
 * Published whenever a record, span, request or measurement is made. The message is true for a line that
 * another logger has printed already, and that an abrupt end would therefore not lose entirely.
 */
export const activity = channel(Symbol('@org/telemetry activity'));
