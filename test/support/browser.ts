import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { canRun } from './tools.js';

const executablePath =
  process.env.CHROMIUM_PATH ??
  process.env.PATH.split(delimiter)
    .flatMap((folder) =>
      ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
    )
    .find(existsSync);

export const hasChromium = canRun(
  executablePath,
  'Chromium is not installed (or set CHROMIUM_PATH)',
);

/** Starts Chromium for a suite. Gives `open`, whose page must log no error but those `expected`. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-quic', '--disable-sync'] });
  }, 120_000);
  afterAll(() => browser.close());

  return async function open(url, options = {}, expected = []) {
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
      expect([...new Set(problems)]).toEqual(expected);
    });
    await page.goto(url);
    return page;
  };
}

export const texts = (page, selector) =>
  expect.poll(() => page.locator(selector).allInnerTexts(), { timeout: 50_000 });
