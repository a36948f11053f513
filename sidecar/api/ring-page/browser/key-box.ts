import { describeFailure, lookUp, type Lookup, type Question } from './api.ts';
import { swatch } from './colours.ts';
import { byId, element, setChildren } from './elements.ts';

const HINT = 'Type a key to see its owner. The answer follows the ring as it changes.';

/** Asks the sidecar who owns the key that is typed. */
export class KeyBox {
  /** The answer on show. */
  lookup: Lookup | undefined;
  readonly #key = byId('key', HTMLInputElement);
  readonly #replicas = byId('replicas', HTMLInputElement);
  readonly #answer = byId('answer', HTMLElement);
  readonly #ringName: () => string;
  readonly #onAnswer: () => void;
  #isAsking = false;
  #isDue = false;

  constructor(ringName: () => string, onAnswer: () => void) {
    this.#ringName = ringName;
    this.#onAnswer = onAnswer;
    for (const input of [this.#key, this.#replicas]) input.addEventListener('input', () => this.refresh());
  }

  /** Asks again. One call is under way at a time, so answers keep their order and churn cannot pile calls up. */
  refresh(): void {
    this.#isDue = true;
    if (!this.#isAsking) void this.#askWhileDue();
  }

  get #question(): Question {
    return { key: this.#key.value, ring: this.#ringName(), replicas: this.#replicas.value || '1' };
  }

  async #askWhileDue(): Promise<void> {
    this.#isAsking = true;
    while (this.#isDue) {
      this.#isDue = false;
      const question = this.#question;
      const { lookup, view } = await ask(question);
      if (JSON.stringify(question) !== JSON.stringify(this.#question)) continue;
      const isNews = lookup?.owner.name !== this.lookup?.owner.name;
      this.lookup = lookup;
      setChildren(this.#answer, [view]);
      if (isNews) this.#onAnswer();
    }
    this.#isAsking = false;
  }
}

async function ask(question: Question): Promise<{ lookup?: Lookup; view: HTMLElement }> {
  if (question.key === '') return { view: element('p', 'hint', HINT) };
  try {
    const lookup = await lookUp(question);
    return { lookup, view: viewOf(lookup) };
  } catch (error) {
    return { view: element('p', 'notice', describeFailure(error)) };
  }
}

function viewOf({ owner, self, partition, position, replicas }: Lookup): HTMLElement {
  const fact = (term: string, className: string, ...value: (Node | string)[]): HTMLElement[] => [
    element('dt', '', term),
    element('dd', className, ...value),
  ];
  const items = replicas.map(({ name, zone }) =>
    element('li', '', swatch(name), element('span', 'name', name), ' ', element('span', 'hint', zone ?? '')),
  );
  const mark = self ? [' ', element('span', 'badge', 'this member')] : [];
  return element(
    'dl',
    '',
    ...fact('Owner', 'owner', swatch(owner.name), element('span', 'name', owner.name), ...mark),
    ...fact('Address', 'address', owner.address),
    // On a ketama ring the position decides the owner, and the partition plays no part.
    ...fact(position === undefined ? 'Partition' : 'Position', 'place', String(position ?? partition)),
    ...fact('Replicas', '', element('ol', '', ...items)),
  );
}
