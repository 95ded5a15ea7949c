import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ROOT, startNode } from './support/app.js';
import { attributes, post, startViewer } from './support/viewer.js';

const executablePath =
  process.env.CHROMIUM_PATH ??
  process.env.PATH.split(delimiter)
    .flatMap((folder) =>
      ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
    )
    .find(existsSync);

if (!executablePath) {
  process.stderr.write(
    "Skipped: the viewer's browser tests. Install Chromium, or set CHROMIUM_PATH.\n",
  );
}

describe.runIf(executablePath)('the page', () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-quic', '--disable-sync'] });
  });
  afterAll(() => browser.close());

  async function open(url, options = {}) {
    const page = await browser.newPage({ viewport: { width: 1360, height: 800 }, ...options });
    const problems = [];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    page.on(
      'request',
      (request) => request.url().startsWith(new URL(url).origin) || problems.push(request.url()),
    );
    onTestFinished(async () => {
      await page.close();
      expect(problems).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  async function startDemo() {
    const demo = startNode([join(ROOT, 'examples/shop/dist/demo.js'), '--stay'], { cwd: ROOT });
    // Before the harness's SIGKILL, which would leave the demo's viewer running.
    onTestFinished(() => demo.child.kill() && demo.ended);
    await demo.printed('Ctrl+C');
    return new URL(/viewer: (\S+)/.exec(demo.stdout)[1]);
  }

  const texts = (page, selector) =>
    expect.poll(() => page.locator(selector).allInnerTexts(), { timeout: 20_000 });

  it("shows the demo's failing order from a deep link", async () => {
    const page = await open((await startDemo()).href);
    await texts(page, '#story .span .service').toEqual(['gateway', 'gateway', 'orders', 'worker']);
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
    expect([bars[0] < bars[1], bars[1] < bars[2], bars[2] < bars[3]]).toEqual([true, true, true]);

    await page.getByText('POST /checkout responded').click();
    await texts(page, 'pre.body').toContain(
      '{\n  "item": "piano",\n  "payment": {\n    "cardNumber": "[REDACTED]",\n    "cvc": "[REDACTED]"\n  }\n}',
    );
    await texts(page, 'dt:text-is("authorization") + dd mark').toEqual(['[REDACTED]']);
  });

  it('filters, keeps the filter in the address, and works by keyboard', async () => {
    const page = await open((await startDemo()).origin);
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
    await post(url, 'traces', [{ ...ids, name: markup, attributes: all }], markup);
    await page.locator('a.unit').click();
    await texts(page, '#story :is(strong, pre, h2)').toEqual(Array(4).fill(markup));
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

  it('draws only a bounded part of 100,000 records, and searches them all', async () => {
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
