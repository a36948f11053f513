import type { Member, Shares } from './api.ts';
import { isLive } from './cluster-view.ts';
import { swatch } from './colours.ts';
import { byId, element, setChildren, setText } from './elements.ts';
import { counted, percent } from './format.ts';

const STATES: Member['state'][] = ['alive', 'suspect', 'dead', 'left'];

interface Row {
  element: HTMLTableRowElement;
  /** What the cells were made from. Each event brings a new object. */
  member?: Member;
  share?: string;
  /** What the filter searches. */
  text: string;
}

/** A row for each member. Rows last, so that a change to one of a thousand members touches one row. */
export class MemberTable {
  readonly #body = byId('members', HTMLTableSectionElement);
  readonly #tally = byId('tally', HTMLElement);
  readonly #filter = byId('filter', HTMLInputElement);
  readonly #rows = new Map<string, Row>();
  #summary = '';

  constructor() {
    this.#filter.addEventListener('input', () => this.#applyFilter());
  }

  draw(members: Member[], ring: Shares, selfName: string): void {
    const names = new Set(members.map(({ name }) => name));
    for (const [name, row] of this.#rows) {
      if (names.has(name)) continue;
      row.element.remove();
      this.#rows.delete(name);
    }
    const shares = new Map(ring.members.map(({ name, share }) => [name, percent(share)]));
    let next = this.#body.firstElementChild;
    for (const member of members) {
      const row = this.#rows.get(member.name) ?? this.#addRow(member.name);
      const share = shares.get(member.name) ?? '–';
      if (row.member !== member || row.share !== share) fill(row, member, share, member.name === selfName);
      if (row.element === next) next = next.nextElementSibling;
      else this.#body.insertBefore(row.element, next);
    }
    this.#summary = STATES.flatMap((state) => {
      const count = members.filter((member) => member.state === state).length;
      return count > 0 ? [`${count.toLocaleString('en')} ${state}`] : [];
    }).join(', ');
    this.#applyFilter();
  }

  #addRow(name: string): Row {
    const row = { element: element('tr', ''), text: '' };
    this.#rows.set(name, row);
    return row;
  }

  #applyFilter(): void {
    const wanted = this.#filter.value.trim().toLowerCase();
    let shown = 0;
    for (const row of this.#rows.values()) {
      const isShown = row.text.includes(wanted);
      row.element.toggleAttribute('hidden', !isShown);
      if (isShown) shown++;
    }
    setText(this.#tally, wanted ? `${shown} of ${counted(this.#rows.size, 'member')}` : this.#summary);
  }
}

function fill(row: Row, member: Member, share: string, isSelf: boolean): void {
  const { name, state, zone, address } = member;
  const meta = Object.entries(member.meta).map(([key, value]) => `${key}=${value}`);
  const heading = element('th', '', swatch(name), name);
  heading.scope = 'row';
  if (isSelf) heading.append(' ', element('span', 'badge', 'this member'));
  // In `bdi`, right-to-left text cannot reorder its neighbours.
  const entries = meta.flatMap((entry) => [element('bdi', 'entry', entry), ' ']);
  setChildren(row.element, [
    heading,
    element('td', '', element('span', `state ${state}`, state)),
    element('td', '', member.serving ? (member.damped ? 'yes, damped' : 'yes') : 'no'),
    element('td', '', zone ?? '–'),
    element('td', 'number', String(member.weight)),
    element('td', 'number', share),
    element('td', 'address', address),
    element('td', 'meta', ...entries),
  ]);
  row.element.classList.toggle('gone', !isLive(member));
  row.member = member;
  row.share = share;
  row.text = [name, state, zone ?? '', address, ...meta].join('\n').toLowerCase();
}
