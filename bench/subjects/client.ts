/** Calls a bare server with fetch, eight at a time. */
import { obey, options } from './control.js';

obey({
  async work(count) {
    let next = 0;
    async function lane(): Promise<void> {
      while (next++ < count) {
        await (await fetch(`http://127.0.0.1:${options.port}/orders/${next}`)).json();
      }
    }
    await Promise.all(Array.from({ length: 8 }, lane));
  },
});
