import type { Browser, Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';

/** How many points around the ring `drawnShares` tries. */
const SAMPLES = 2000;

/** The ring page in a tab of its own, read as a person would read it. */
export class RingPage {
  readonly page: Page;
  readonly requests: string[] = [];
  /** Uncaught errors, and the console's, where breaches of the Content-Security-Policy are too. */
  readonly errors: string[] = [];

  constructor(page: Page) {
    this.page = page;
    page.on('request', (request) => this.requests.push(request.url()));
    page.on('pageerror', (error) => this.errors.push(error.message));
    page.on('console', (message) => {
      if (['error', 'warning'].includes(message.type())) this.errors.push(message.text());
    });
  }

  async open(url: string) {
    await this.page.goto(url);
    await this.page.locator('#members tr').first().waitFor();
    return this;
  }

  text(selector: string) {
    return this.page.locator(selector).innerText();
  }

  /** Each visible row, as its cells by their column's heading. */
  rows(): Promise<Record<string, string>[]> {
    return this.page.evaluate(() => {
      const [head, ...rows] = [...document.querySelectorAll('tr')]
        .filter((row) => row.checkVisibility())
        .map((row) => [...row.cells].map((cell) => cell.textContent.trim()));
      return rows.map((cells) => Object.fromEntries(cells.map((text, index) => [head[index], text])));
    });
  }

  async row(name: string) {
    return (await this.rows()).find(({ Name }) => Name.split(' ')[0] === name);
  }

  /** The colour of each arc, by its member's name. */
  arcs(selector = 'path'): Promise<Record<string, string>> {
    return this.page
      .locator(`#arcs ${selector}`)
      .evaluateAll((paths) =>
        Object.fromEntries(paths.map((path) => [path.dataset.name, getComputedStyle(path).fill])),
      );
  }

  /** How much of the circle each member's arc covers, measured on the shapes themselves. */
  drawnShares(): Promise<Record<string, number>> {
    return this.page.evaluate((samples) => {
      const radius = document.querySelector('circle').r.baseVal.value;
      const points = Array.from({ length: samples }, (_, index) => {
        const angle = ((index + 0.5) / samples) * 2 * Math.PI;
        return new DOMPoint(radius * Math.sin(angle), -radius * Math.cos(angle));
      });
      const paths = [...document.querySelectorAll('path')];
      // A point counts once, so arcs that overlap come out short.
      const hits = points.map((point) => paths.find((path) => path.isPointInFill(point)));
      return Object.fromEntries(
        paths.map((path) => [path.dataset.name, hits.filter((hit) => hit === path).length / samples]),
      );
    }, SAMPLES);
  }

  ask(key: string) {
    return this.page.getByRole('textbox', { name: 'Key' }).fill(key);
  }

  /** What the key box says, and whose arc stands out. */
  answer() {
    return this.page.evaluate(() => {
      const texts = (selector) => [...document.querySelectorAll(selector)].map((each) => each.textContent);
      return {
        owner: texts('#answer .owner .name')[0],
        place: Number(texts('#answer .place')[0]),
        replicas: texts('#answer li .name'),
        raised: [...document.querySelectorAll<SVGElement>('path.owner')].map((path) => path.dataset.name),
      };
    });
  }
}

/** A tab that ends with the current test, and fails it if the page has had an error or left its origin. */
export async function newTab(browser: Browser): Promise<RingPage> {
  const tab = new RingPage(await browser.newPage());
  onTestFinished(async () => {
    const { origin } = new URL(tab.page.url());
    await tab.page.close();
    expect(tab.requests.filter((url) => new URL(url).origin !== origin)).toEqual([]);
    // Chromium also logs each refusal and lost connection, which tests cause on purpose.
    const isCaused = (error) => /^Failed to load resource: (net::ERR_|.* status of (400|503))/.test(error);
    expect(tab.errors.filter((error) => !isCaused(error))).toEqual([]);
  });
  return tab;
}
