import { describe, expect, it } from 'vitest';
import { hasChromium, texts, useBrowser } from '../support/browser.js';
import { FAILED, failure, record, send, span, startViewer, thrown } from '../support/viewer.js';

const steps = (story, length, from = 0) =>
  Array.from({ length }, (_, n) => record(story, `step ${from + n}.`, { at: from + n }));
const topOf = async (locator) => Math.round((await locator.boundingBox()).y);
const isInView = (locator) =>
  locator.evaluate((one) => {
    const [own, pane] = [one, one.closest('main')].map((node) => node.getBoundingClientRect());
    return own.top >= pane.top - 1 && own.bottom <= pane.bottom + 1;
  });

/** Runs in the page. Gives the texts that are cut off, or too faint for WCAG AA. */
function unreadableTexts() {
  const canvas = new OffscreenCanvas(1, 1).getContext('2d', { willReadFrequently: true });
  function luminance(layers) {
    for (const color of layers) {
      canvas.fillStyle = color;
      canvas.fillRect(0, 0, 1, 1);
    }
    const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data]
      .map((value) => value / 255)
      .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  }
  const backgrounds = (one) =>
    one ? [...backgrounds(one.parentElement), getComputedStyle(one).backgroundColor] : [];
  const hasText = (one) => one.placeholder || [...one.childNodes].some((node) => node.data?.trim());
  const problems = [...document.querySelectorAll('body *')]
    .filter((one) => one.checkVisibility() && hasText(one))
    .flatMap((one) => {
      const { color } = getComputedStyle(one, one.placeholder ? '::placeholder' : undefined);
      const ratio = luminance([...backgrounds(one), color]) / luminance(backgrounds(one));
      const isCut =
        one.getBoundingClientRect().right > innerWidth ||
        (one.matches('main *') &&
          (one.scrollWidth > one.clientWidth + 1 || one.scrollHeight > one.clientHeight + 2));
      const text = (one.placeholder ?? one.textContent).slice(0, 30);
      return [Math.max(ratio, 1 / ratio) < 4.5 && `faint: ${text}`, isCut && `cut: ${text}`];
    });
  const wide = [...document.querySelectorAll('html, main > section')].filter(
    (one) => one.scrollWidth > one.clientWidth,
  );
  return [...problems.filter(Boolean), ...wide.map(({ id }) => `too wide: ${id}`)];
}

describe.runIf(hasChromium)('the page in daily use', () => {
  const open = useBrowser();

  it('shows each active filter, and removes it', async () => {
    const url = await startViewer();
    const by = (name, user) => ({ name, fields: { 'user.id': user } });
    await send(
      url,
      [span(1, by('pay', 'u1')), span(2, by('refund', 'u1')), span(3, by('refund', 'u2'))],
      {
        'service.name': 'shop',
        'service.version': '1.4.0',
      },
    );
    const page = await open(`${url}/#view=routes`);
    await page.locator('.route .name', { hasText: 'pay' }).click();
    await texts(page, 'a.unit .name').toEqual(['pay']);
    await page.getByLabel('Text').fill('refund');
    await page.getByLabel('Release').selectOption('1.4.0');
    await page.getByLabel('User').fill('u2');
    await page.setViewportSize({ width: 360, height: 700 });
    await texts(page, '#chips a:visible').toEqual([
      'Service: shop ×',
      'Route: pay ×',
      'Text: refund ×',
      'Release: 1.4.0 ×',
      'User: u2 ×',
      'Clear all',
    ]);
    await page.getByText('Route: pay').click();
    await texts(page, 'a.unit .name').toEqual(['refund']);
    await page.getByText('Clear all').click();
    await texts(page, 'a.unit').toHaveLength(3);
  });

  it('leads from a finding and from the logs to a line far down, and opens the next story at its top', async () => {
    const url = await startViewer();
    const fields = { 'db.query.text': 'SELECT 1' };
    await send(url, [
      span(1, { ms: 3_000 }),
      ...steps(1, 3_000),
      ...[2, 3, 4, 5, 6].map((id) => span(1, { id, parent: 1, at: 900 + id, fields })),
      span(2, { name: 'next' }),
      ...steps(2, 300),
    ]);
    const page = await open(`${url}/#story=story-1`);
    await page.locator('.finding').click();
    await texts(page, '.span.found').toHaveLength(5);
    expect(await isInView(page.locator('.span.found').first())).toBe(true);
    await page.getByText('Go to the end').click();
    expect(await isInView(page.getByText('step 2999.'))).toBe(true);

    await page.locator('a.unit', { hasText: 'next' }).click();
    await texts(page, '.heading h2').toEqual(['next']);
    expect(await page.locator('#story').evaluate((pane) => pane.scrollTop)).toBe(0);

    await page.getByRole('link', { name: 'Logs' }).click();
    await page.getByLabel('Text').fill('step 2345.');
    await texts(page, '#list .message').toEqual(['step 2345.']);
    await page.getByRole('link', { name: 'Story' }).click();
    await texts(page, '#story [open] .message').toEqual(['step 2345.']);
    expect(await isInView(page.locator('#story [open]'))).toBe(true);
  });

  it('moves nothing that is open or selected when more of the story arrives', async () => {
    const url = await startViewer();
    const stack = 'Error: cold\n    at query (/app/node_modules/pg/a.js:1:1)';
    const fields = { 'exception.stacktrace': stack };
    await send(url, [...steps(1, 3, 600), record(1, 'No cache', { at: 700, fields })]);
    const page = await open(`${url}/#story=story-1`);
    await page.getByText('1 library frame').click();
    const frame = page.locator('.stack .library');
    await frame.selectText();
    const before = await topOf(frame);

    // Its request, a failure for the banner, and more lines above it than are drawn at a time.
    await send(url, [failure(1, 'gone', { ms: 900 }), ...steps(1, 500)]);
    await texts(page, '.heading p').toEqual([expect.stringContaining('1 span · 504 records')]);
    expect(Math.abs((await topOf(frame)) - before)).toBeLessThanOrEqual(1);
    expect(await page.evaluate('String(getSelection()).trim()')).toBe(
      'at query (/app/node_modules/pg/a.js:1:1)',
    );
    expect(await page.locator('.bar').evaluate((bar) => bar.style.width)).toBe('100%');
  });

  it('keeps an open group in its place as others overtake it, and a chosen row as it drops off the list', async () => {
    const url = await startViewer();
    await send(url, [failure(1, 'gone')]);
    const page = await open(`${url}/#view=errors`);
    await page.locator('.group .message').click();
    const stack = page.locator('.stack');
    const before = await topOf(stack);
    await send(url, [failure(2, 'cold'), failure(3, 'cold')]);
    await texts(page, '.group .message').toEqual(['Error cold', 'Error gone']);
    expect(Math.abs((await topOf(stack)) - before)).toBeLessThanOrEqual(1);

    await page.getByRole('link', { name: 'Requests and jobs' }).click();
    await page.locator('a.unit').last().click();
    await texts(page, 'a.unit[aria-current="true"]').toHaveLength(1);
    await send(
      url,
      Array.from({ length: 200 }, (_, n) => span(10 + n, { at: 1 })),
    );
    await page.locator('#list-news').waitFor();
    expect(await page.locator('a.unit').count()).toBe(3);
    await page.locator('#list-news').click();
    await texts(page, 'a.unit').toHaveLength(200);
  });

  it('offers the stories that a short ID may mean', async () => {
    const url = await startViewer();
    const ids = ['a', 'b'].map((digit) => `5f0c2a1e${digit.repeat(24)}`);
    await send(
      url,
      ids.map((traceId) => span(1, { traceId })),
    );
    const page = await open(`${url}/#story=5f0c2a1e`);
    await texts(page, '#story p a').toEqual(ids);
    await page.getByText(ids[1]).click();
    await texts(page, '.heading code').toEqual([ids[1]]);
  });

  it('stays readable at any width, light and dark', async () => {
    const url = await startViewer();
    const name = 'GET /reports/quarterly_revenue'.repeat(7).slice(0, 200);
    const query = {
      'db.system.name': 'postgresql',
      'db.query.text': 'SELECT 1',
      'db.client.connection.wait_ms': 50,
    };
    await send(url, [
      failure(1, 'card [REDACTED]\n - is void', { name, ms: 9, fields: { 'user.id': 'u1' } }),
      span(1, { id: 2, parent: 1, name, ...FAILED, fields: query }),
      record(1, 'Totals differ:\n  expected 100', { severityNumber: 13, fields: thrown('cold') }),
      record(1, 'Blocked', { eventName: 'process.blocked' }),
      span(2, { fields: { 'http.response.status_code': 404 } }),
    ]);
    for (const [n, service] of [...'abcde'].entries()) {
      await send(url, [span(1, { id: 3 + n, parent: 1, kind: 2 })], service);
    }
    const page = await open(url);
    for (const [view, ready] of [
      ['story=story-1&span=0000000000000001', '.finding'],
      ['view=errors', '.group'],
      ['view=routes', '.route .chart'],
      ['view=records&text=totals', '.to-story'],
      ['since=2025-01-01', 'a.unit'],
    ]) {
      await page.goto(`${url}/#${view}`);
      await page.locator(ready).first().waitFor();
      for (const [width, colorScheme] of [
        [360, 'light'],
        [901, 'dark'],
        [1_101, 'light'],
        [1_600, 'dark'],
      ]) {
        await page.setViewportSize({ width, height: 800 });
        await page.emulateMedia({ colorScheme });
        expect([view, width, await page.evaluate(unreadableTexts)]).toEqual([view, width, []]);
      }
    }
    await page.goto(`${url}/#story=story-1`);
    await texts(page, '.warn .message').toEqual(['Totals differ:\n  expected 100stack']);
  });
});
