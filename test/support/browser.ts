import { chromium } from 'playwright-core';
import { afterAll, beforeAll } from 'vitest';

export const SCREENS = { desktop: { width: 1200, height: 800 }, phone: { width: 375, height: 740 } };

/**
 * One headless Chromium for a test file. The function that this returns opens a page, which can reach nothing but
 * its own file or origin. `problems` gathers console errors, uncaught errors, dialogs and refused requests.
 */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: process.env.COVEY_TEST_CHROMIUM ?? '/usr/bin/chromium',
    });
  });
  afterAll(() => browser?.close());

  return async function openPage(url, { screen = SCREENS.desktop, colorScheme = 'light' } = {}) {
    const page = await browser.newPage({ viewport: screen, colorScheme });
    const problems = [];
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('dialog', (dialog) => {
      problems.push(`A dialog opened: ${dialog.message()}`);
      return dialog.dismiss();
    });
    const own = url.startsWith('file:') ? url : `${new URL(url).origin}/`;
    await page.route('**', (route) => {
      if (route.request().url().startsWith(own)) return route.continue();
      problems.push(`The page asked for ${route.request().url()}`);
      return route.abort();
    });
    await page.goto(url);
    return { page, problems };
  };
}
