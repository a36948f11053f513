import type { Lookup, Member, Shares } from './api.ts';
import { isLive } from './cluster-view.ts';
import { tinted } from './colours.ts';
import { byId, setChildren, setText, svgElement } from './elements.ts';
import { counted, percent, shortened } from './format.ts';

const INNER_RADIUS = 94;
const OUTER_RADIUS = 138;
/** The arc of a key's owner stands out to here. */
const RAISED_RADIUS = 146;
const NAME_RADIUS = 157;
/** The labels of narrower arcs would run into each other. */
const MIN_LABELLED_SHARE = 1 / 18;
const MAX_LABEL_LENGTH = 12;
/** With more arcs than this, the gaps between them would take over the ring. */
const MAX_SPACED_ARCS = 64;

/** `start` is in turns, clockwise from the top. */
interface Arc {
  name: string;
  start: number;
  share: number;
}

/** One arc for each owner, as long as its share. A member's keys are scattered, and its arc gathers them. */
export class RingDrawing {
  readonly #svg = byId('ring', SVGSVGElement);
  readonly #arcs = byId('arcs', SVGGElement);
  readonly #labels = byId('arc-labels', SVGGElement);
  readonly #headline = byId('ring-headline', SVGTextElement);
  readonly #caption = byId('ring-caption', SVGTextElement);
  readonly #checksum = byId('checksum', HTMLElement);
  readonly #noOwner = byId('no-owner', HTMLElement);

  /** `lookup` is the answer in the key box, if there is one. */
  draw(ring: Shares, members: Member[], lookup: Lookup | undefined): void {
    const suspects = new Set(members.filter(({ state }) => state === 'suspect').map(({ name }) => name));
    const arcs = arcsOf(ring);
    const owner = lookup?.owner.name;
    // Outlined arcs come last, or their neighbours would paint over the outline.
    const layerOf = ({ name }: Arc): number => (name === owner ? 2 : suspects.has(name) ? 1 : 0);
    const paths = arcs
      .toSorted((a, b) => layerOf(a) - layerOf(b))
      .map((arc) => pathOf(arc, arc.name === owner, suspects.has(arc.name)));
    const labelled = arcs.filter(({ share }) => share >= MIN_LABELLED_SHARE);
    const ownersArc = arcs.find(({ name }) => name === owner);
    const labels =
      ownersArc && !labelled.includes(ownersArc)
        ? [nameLabel(ownersArc, true)]
        : labelled.flatMap((arc) => [nameLabel(arc, arc === ownersArc), shareLabel(arc)]);
    setChildren(this.#arcs, paths);
    setChildren(this.#labels, labels);
    this.#svg.classList.toggle('spaced', arcs.length > 1 && arcs.length <= MAX_SPACED_ARCS);
    this.#svg.classList.toggle('answered', ownersArc !== undefined);
    this.#describe(ring, members);
  }

  #describe({ ring, checksum, members: owners }: Shares, members: Member[]): void {
    const isEmpty = owners.length === 0;
    const partitions = owners.reduce((sum, owner) => sum + owner.partitions, 0);
    const headline = isEmpty ? 'No owner' : counted(owners.length, 'owner');
    setText(this.#headline, headline);
    // Only a ketama ring has owners without partitions.
    setText(this.#caption, isEmpty ? '' : partitions > 0 ? counted(partitions, 'partition') : 'ketama');
    setText(this.#checksum, `checksum ${checksum}`);
    this.#svg.setAttribute('aria-label', `Ring ${ring}: ${headline}. The table of members has the shares.`);
    this.#noOwner.hidden = !isEmpty;
    setText(this.#noOwner, isEmpty ? whyNoOwner(ring, members) : '');
  }
}

function whyNoOwner(ring: string, members: Member[]): string {
  const live = members.filter((member) => isLive(member) && member.rings.includes(ring));
  const serving = live.filter((member) => member.serving).length;
  if (live.length === 0) return 'No live member is on this ring.';
  const tally = `This ring has ${serving} serving of ${counted(live.length, 'live member')}`;
  return serving === 0
    ? `${tally}. A member serves once its app is ready, and until it drains.`
    : `${tally}, which is below ownership.minMembers.`;
}

function arcsOf({ members }: Shares): Arc[] {
  let end = 0;
  return members
    .filter(({ share }) => share > 0)
    .map(({ name, share }) => {
      const start = end;
      end += share;
      return { name, start, share };
    });
}

function pointAt(turns: number, radius: number): { x: number; y: number } {
  const angle = turns * 2 * Math.PI;
  const round = (value: number): number => Math.round(value * 100) / 100;
  return { x: round(radius * Math.sin(angle)), y: round(-radius * Math.cos(angle)) };
}

function pathOf({ name, start, share }: Arc, isOwner: boolean, isSuspect: boolean): SVGElement {
  const outer = isOwner ? RAISED_RADIUS : OUTER_RADIUS;
  const at = (part: number, radius: number): string => {
    const { x, y } = pointAt(start + part * share, radius);
    return `${x} ${y}`;
  };
  // Each edge is in two halves, since SVG draws nothing for an arc that ends where it starts.
  const clockwise = (part: number): string => `A${outer} ${outer} 0 0 1 ${at(part, outer)}`;
  const back = (part: number): string => `A${INNER_RADIUS} ${INNER_RADIUS} 0 0 0 ${at(part, INNER_RADIUS)}`;
  const d = `M${at(0, outer)}${clockwise(0.5)}${clockwise(1)}L${at(1, INNER_RADIUS)}${back(0.5)}${back(0)}Z`;
  const title = svgElement('title', {}, `${name}: ${percent(share)}${isSuspect ? ', suspect' : ''}`);
  const path = svgElement('path', { d, 'data-name': name }, title);
  path.classList.toggle('owner', isOwner);
  path.classList.toggle('suspect', isSuspect);
  return tinted(path, name);
}

function nameLabel({ name, start, share }: Arc, isOwner: boolean): SVGElement {
  const { x, y } = pointAt(start + share / 2, NAME_RADIUS);
  const anchor = Math.abs(x) < 10 ? 'middle' : x > 0 ? 'start' : 'end';
  const attributes = { x, y, 'text-anchor': anchor, class: isOwner ? 'name owner' : 'name' };
  return svgElement('text', attributes, shortened(name, MAX_LABEL_LENGTH));
}

function shareLabel({ start, share }: Arc): SVGElement {
  const point = pointAt(start + share / 2, (INNER_RADIUS + OUTER_RADIUS) / 2);
  return svgElement('text', { ...point, class: 'share' }, `${Math.round(share * 100)}%`);
}
