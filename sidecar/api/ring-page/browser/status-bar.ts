import type { SelfDescription } from './api.ts';
import { byId, setText } from './elements.ts';

/** Says whose view the page shows, and whether that view is current. */
export class StatusBar {
  readonly #viewpoint = byId('viewpoint', HTMLElement);
  readonly #connection = byId('connection', HTMLElement);
  readonly #outage = byId('outage', HTMLElement);

  showLive({ cluster, name }: SelfDescription): void {
    document.title = `${cluster} · ${name} · Ringside`;
    document.body.dataset.connection = 'live';
    setText(this.#viewpoint, `Cluster ${cluster}, as ${name} sees it`);
    setText(this.#connection, 'Live');
    this.#outage.hidden = true;
  }

  showBreak(reason: string): void {
    document.body.dataset.connection = 'broken';
    setText(this.#connection, 'Disconnected, retrying');
    setText(
      this.#outage,
      `${reason} What follows may be out of date. If kubectl port-forward has ended, start it again.`,
    );
    this.#outage.hidden = false;
  }
}
