import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { AxeBuilder } from '@axe-core/playwright';
import type { Page } from 'playwright-core';
import { PICTURES } from './chromium.ts';

const VIEWS = [
  { width: 375, colorScheme: 'light' },
  { width: 375, colorScheme: 'dark' },
  { width: 1100, colorScheme: 'dark' },
  { width: 1100, colorScheme: 'light' },
] as const;

/** The browser keeps its reports of violations, so they can be read after the page has loaded. */
const OWN_FAULTS = `(() => {
  const observer = new ReportingObserver(() => {}, { types: ['csp-violation'], buffered: true });
  observer.observe();
  const violations = observer.takeRecords().map(({ body }) => 'violates ' + body.effectiveDirective);
  observer.disconnect();
  const foreign = performance.getEntriesByType('resource').filter(({ name }) => new URL(name).origin !== origin);
  const broken = [...document.images].filter((image) => image.complete && image.naturalWidth === 0);
  return [...violations, ...foreign.map(({ name }) => 'loads ' + name), ...broken.map(({ src }) => 'lacks ' + src)];
})()`;

const OVERFLOWS = 'document.documentElement.scrollWidth > document.documentElement.clientWidth';

async function seriousViolations(page: Page): Promise<string[]> {
  // The legacy mode opens no second page, which only frames would need.
  const { violations } = await new AxeBuilder({ page })
    .setLegacyMode()
    .options({ resultTypes: ['violations'] })
    .analyze();
  return violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
}

/**
 * Keeps a picture of the page as it stands, at both widths and in both schemes, in `.cache/pages`. Fails if it scrolls
 * sideways, loads from another origin, violates its own policy, or has a serious fault of accessibility.
 */
export async function inspect(page: Page, name: string): Promise<void> {
  mkdirSync(PICTURES, { recursive: true });
  await page.waitForLoadState();
  const faults = await page.evaluate<string[]>(OWN_FAULTS);
  for (const { width, colorScheme } of VIEWS) {
    await page.setViewportSize({ width, height: 700 });
    await page.emulateMedia({ colorScheme });
    const view = `${width}-${colorScheme}`;
    // To hide the caret, Playwright would add a style that the policy refuses.
    await page.screenshot({ path: join(PICTURES, `${name}-${view}.png`), fullPage: true, caret: 'initial' });
    if (await page.evaluate(OVERFLOWS)) faults.push(`${view} scrolls sideways`);
    // Axe is slow, and these two views cover both widths and both schemes.
    if (view === '375-light' || view === '1100-dark') {
      faults.push(...(await seriousViolations(page)).map((violation) => `${view} ${violation}`));
    }
  }
  expect({ [name]: faults }).toEqual({ [name]: [] });
}
