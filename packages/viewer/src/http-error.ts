/** A refusal whose message is meant for the sender. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    /** Sent beside the message. */
    readonly details: object = {},
  ) {
    super(message);
  }
}
