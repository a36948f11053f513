/** Makes and wires the parts of the page. */
import type { SelfDescription } from './api.ts';
import { ClusterView } from './cluster-view.ts';
import { followWhileVisible } from './connection.ts';
import { byId, element, setChildren } from './elements.ts';
import { KeyBox } from './key-box.ts';
import { MemberTable } from './member-table.ts';
import { RingDrawing } from './ring-drawing.ts';
import { StatusBar } from './status-bar.ts';

/** A rollout of a large ring sends events by the hundred, and one drawing serves them all. */
const COALESCE_MS = 100;
/** A large ring takes longer to draw, so it waits longer, which leaves time for typing and scrolling. */
const COALESCE_MS_PER_MEMBER = 0.4;

const view = new ClusterView();
const statusBar = new StatusBar();
const drawing = new RingDrawing();
const table = new MemberTable();
const ringChoice = byId('ring-choice', HTMLSelectElement);
const ringName = (): string => ringChoice.value || 'default';
const keyBox = new KeyBox(ringName, draw);
let self: SelfDescription | undefined;
let timer: number | undefined;

function draw(): void {
  const ring = view.ring(ringName());
  if (!ring || !self) return;
  const { members } = view;
  drawing.draw(ring, members, keyBox.lookup);
  table.draw(members, ring, self.name);
}

function update(): void {
  timer = undefined;
  const chosen = ringName();
  const names = view.ringNames;
  setChildren(
    ringChoice,
    names.map((name) => element('option', '', name)),
  );
  ringChoice.hidden = names.length < 2;
  const kept = Math.max(0, names.indexOf(chosen));
  // Setting it, even to what it is, would move the highlight in an open list.
  if (ringChoice.selectedIndex !== kept) ringChoice.selectedIndex = kept;
  draw();
  keyBox.refresh();
}

ringChoice.addEventListener('change', () => {
  draw();
  keyBox.refresh();
});

followWhileVisible({
  onEvents(events, sender) {
    self = sender;
    for (const event of events) view.apply(event);
    statusBar.showLive(sender);
    timer ??= window.setTimeout(update, COALESCE_MS + view.size * COALESCE_MS_PER_MEMBER);
  },
  onBreak: (reason) => statusBar.showBreak(reason),
});
