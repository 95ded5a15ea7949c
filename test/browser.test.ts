import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { hasChromium, texts, useBrowser } from './support/browser.js';
import {
  attributes,
  get,
  post,
  record,
  send,
  span,
  startDemo,
  startViewer,
} from './support/viewer.js';

describe.runIf(hasChromium)('the page', () => {
  const open = useBrowser();
  let demo;
  let stopDemo;
  beforeAll(async () => {
    demo = await startDemo((stop) => {
      stopDemo = stop;
    });
  }, 120_000);
  afterAll(() => stopDemo?.());

  it("shows the demo's failing order from a deep link", async () => {
    const page = await open(demo.href);
    await texts(page, '#story .span .service').toEqual([
      'gateway',
      'gateway',
      ...Array(8).fill('orders'),
      'worker',
    ]);
    await texts(page, '#story .record:has(.replayed) .message').toEqual([
      'Charging card [REDACTED]replayed',
      'The bank answered insufficient_fundsreplayed',
    ]);
    await texts(page, '#story pre.stack').toEqual([
      expect.stringMatching(/card \[REDACTED\] was declined\n +at charge/),
    ]);
    const bars = await page
      .locator('.bar')
      .evaluateAll((all) => all.map((bar) => bar.getBoundingClientRect().left));
    expect(bars).toEqual(bars.toSorted((a, b) => a - b));
    expect(bars[0]).toBeLessThan(bars.at(-1));

    await page.getByText('POST /checkout responded').click();
    await texts(page, 'pre.body').toContain(
      '{\n  "item": "piano",\n  "payment": {\n    "cardNumber": "[REDACTED]",\n    "cvc": "[REDACTED]"\n  }\n}',
    );
    await texts(page, 'dt:text-is("authorization") + dd mark').toEqual(['[REDACTED]']);
  });

  it('filters, keeps the filter in the address, and works by keyboard', async () => {
    const page = await open(demo.origin);
    await texts(page, 'a.unit .status').toEqual(['failure', '202', '202', 'success', '202', '202']);
    await page.keyboard.type('/birthday');
    await texts(page, 'a.unit .service').toEqual(['orders', 'gateway']);
    await page.reload();
    await texts(page, 'a.unit .service').toEqual(['orders', 'gateway']);
    for (const key of ['j', 'j', 'k', 'Enter']) {
      await page.keyboard.press(key);
    }
    await texts(page, '#story .message').toContain('Gift note: <b>Happy birthday!</b>');
    expect(await page.locator('#story b').count()).toBe(0);
    await page.keyboard.press('l');
    await page.keyboard.press('Enter');
    await texts(page, '#story dt:text-is("http.route") + dd').toEqual(['/orders']);
    await page.keyboard.press('Escape');
    await page.locator('#story').waitFor({ state: 'hidden' });

    await page.getByLabel('Text').fill('');
    await page.getByLabel('Failed only').check();
    await texts(page, 'a.unit .name').toEqual(['charge']);
    await page.getByLabel('Service').selectOption('gateway');
    await page.getByText('Clear them').click();
    await page.getByRole('link', { name: 'Logs' }).click();
    await texts(page, '#list .category').toEqual(
      expect.arrayContaining(['Gateway', 'Orders', 'Payments']),
    );
    expect(await page.locator('#list .record').count()).toBe(3);
  });

  it('points out the repeated query, and reads each query as its statement', async () => {
    const page = await open(demo.href);
    const update = 'UPDATE parts SET in_stock = in_stock - ? WHERE name = $1';
    await page.getByRole('button', { name: /The same query ran 5 times/ }).click();
    await texts(page, '.span.found .operation').toEqual(Array(5).fill(update));
    await page.locator('.span.found').first().click();
    await texts(page, 'pre.statement').toEqual([update]);
  });

  it("leads from the demo's error to its stack and its stories", async () => {
    const page = await open(demo.origin);
    await page.getByRole('link', { name: 'Errors' }).click();
    await texts(page, '.group').toEqual([
      expect.stringMatching(
        /^1\s+CardDeclinedError card .*\s+charge \(.*\s+worker\s+first .*\s+last /,
      ),
    ]);
    await page.locator('.group .message').click();
    await texts(page, '#list .stack .app').toContainEqual(expect.stringContaining('at charge'));
    await page.getByText('Latest story').click();
    await texts(page, '#story .failure span:has(mark)').toEqual([
      'CardDeclinedError: card [REDACTED] was declined, in worker',
    ]);
    await page.getByText('All stories').click();
    await texts(page, 'a.unit .status').toEqual(['failure']);
    await page.getByText(/^Error group/).click();
    await texts(page, 'a.unit').toHaveLength(6);
  });

  it("leads from the demo's routes to the slowest story and to their requests", async () => {
    const page = await open(demo.origin);
    await page.getByRole('link', { name: 'Routes' }).click();
    const row = page.locator('.route', { hasText: 'charge' });
    await texts(page, '.route:has-text("charge")').toEqual([
      expect.stringMatching(/^worker\s+charge\s+2\s+50%\s+[\d.]+ m?s\s+[\d.]+ m?s\s/),
    ]);
    expect(await row.locator('.chart [title*="1 failed"]').count()).toBe(1);
    await row.locator('.slowest').click();
    const [slowest] = (await get(`${demo.origin}/page/units?route=charge&sort=slowest`)).rows;
    await texts(page, '.heading code').toEqual([slowest.storyId]);
    await row.locator('.name').click();
    await texts(page, 'a.unit .status').toEqual(['failure', 'success']);
  });

  it('filters on status, duration and time, sorts, and names a bad filter', async () => {
    const page = await open(demo.origin, {}, [expect.stringContaining('400')]);
    await page.getByLabel('Sort').selectOption('oldest');
    await texts(page, 'a.unit .status').toEqual(['202', '202', 'success', '202', '202', 'failure']);
    for (const [label, text, rows] of [
      ['Status', '2xx', 4],
      ['Shortest duration', '1h', 0],
      ['Shortest duration', '', 4],
      ['Until', '1h', 0],
    ]) {
      await page.getByLabel(label, { exact: true }).fill(text);
      await texts(page, 'a.unit').toHaveLength(rows);
    }
    await page.getByLabel('Until').fill('lunch');
    await texts(page, '#problem').toEqual([expect.stringMatching(/^until is "lunch"; use/)]);
  });

  it("saves the demo's story, and opens it in another viewer", async () => {
    const page = await open(demo.href);
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.getByRole('link', { name: 'Save' }).click(),
    ]);
    const other = await open(await startViewer());
    await other.getByLabel('Saved story').setInputFiles(await download.path());
    await texts(other, '#story summary').toEqual(
      await page.locator('#story summary').allInnerTexts(),
    );
  });

  it.each([
    ['view=errors', '.group .message'],
    ['view=routes', '.route .chart'],
    ['', '.operation'],
  ])('fits a narrow screen at #%s', async (view, selector) => {
    const viewport = { width: 390, height: 800 };
    const page = await open(view ? `${demo.origin}/#${view}` : demo.href, { viewport });
    const { x, width } = await page.locator(selector).first().boundingBox();
    expect([width > 200, x + width <= viewport.width]).toEqual([true, true]);
    const overflows = (all) => all.map((one) => one.scrollWidth > one.clientWidth);
    expect(await page.locator('html, #list, #story').evaluateAll(overflows)).not.toContain(true);
  });

  it('leads to a failure far down a story, whose library frames unfold', async () => {
    const url = await startViewer();
    const stack =
      'Error: no\n    at query (/app/node_modules/pg/a.js:1:1)\n    at load (/app/a.js:2:2)';
    const fields = { 'exception.message': 'no', 'exception.stacktrace': stack };
    await send(url, [
      span(1, { status: { code: 2 } }),
      ...Array.from({ length: 500 }, () => record(1, 'step')),
      record(1, 'Stopped', { at: 1, severityNumber: 17, fields }),
    ]);
    const page = await open(`${url}/#story=story-1`);
    await page.locator('.failure').click();
    await texts(page, ':focus .message').toEqual(['Stoppedstack']);
    await texts(page, '#story .more').toEqual(['Show earlier (301 left)']);
    await texts(page, 'pre.stack').toEqual([
      expect.stringMatching(/1 library frame in pg\n +at load/),
    ]);
    await page.getByText('1 library frame').click();
    await texts(page, 'pre.stack').toEqual([expect.stringContaining('at query')]);
  });

  it('says what to run, then shows what arrives, with markup as text', async () => {
    const url = await startViewer();
    const page = await open(url);
    await texts(page, '.empty pre').toEqual([
      expect.stringContaining(`OTEL_EXPORTER_OTLP_ENDPOINT=${url}`),
    ]);
    const markup = '"><img src=x onerror="window.ran=1"><script>window.ran=1</script>';
    const ids = { traceId: '1'.repeat(32), spanId: '2'.repeat(16) };
    const keys = [
      'correlation_id',
      markup,
      'exception.stacktrace',
      'http.request.body.content',
      `http.request.header.${markup}`,
    ];
    const all = attributes(Object.fromEntries(keys.map((key) => [key, markup])));
    await post(url, 'logs', [{ ...ids, body: { stringValue: markup }, attributes: all }], markup);
    await post(
      url,
      'traces',
      [{ ...ids, name: markup, attributes: all, status: { code: 2 } }],
      markup,
    );
    await page.locator('a.unit').click();
    await texts(page, '#story :is(.span strong, pre, h2 > :first-child)').toEqual(
      Array(4).fill(markup),
    );
    for (const [tab, selector] of [
      ['Errors', '.group .message'],
      ['Routes', '.route .name'],
    ]) {
      await page.getByRole('link', { name: tab }).click();
      await texts(page, selector).toEqual([expect.stringContaining(markup)]);
    }
    expect([
      await page.locator('main img, main script').count(),
      await page.evaluate('window.ran'),
    ]).toEqual([0, undefined]);
    expect((await fetch(url)).headers.get('content-security-policy')).toMatch(
      /^default-src 'none'; script-src 'self';/,
    );
  });

  it('follows the colour scheme, and can be switched', async () => {
    const page = await open(await startViewer(), { colorScheme: 'dark' });
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    expect(await background()).toBe('rgb(20, 23, 28)');
    await page.getByText('Light / dark').click();
    await page.reload();
    expect(await background()).toBe('rgb(255, 255, 255)');
  });

  it('draws only a bounded part of 100,000 records, and searches them all', {
    timeout: 180_000,
  }, async () => {
    const url = await startViewer();
    const traceId = '1'.repeat(32);
    for (let batch = 0; batch < 10; batch++) {
      await post(
        url,
        'logs',
        Array.from({ length: 10_000 }, (_, n) => ({
          traceId,
          body: { stringValue: `line ${batch * 10_000 + n}.` },
        })),
      );
    }
    const page = await open(`${url}/#view=records&traced=on&story=${traceId}`);
    await texts(page, '.more').toEqual(['Show older', 'Show more (99600 left)']);
    expect(await page.locator('summary').count()).toBe(600);
    await page.getByLabel('Text').fill('line 7.');
    await texts(page, '#list .message').toEqual(['line 7.']);
  });
});
