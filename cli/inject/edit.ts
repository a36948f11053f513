/** Adding to a YAML document in one place only, whatever its anchors, aliases and merge keys share. */
import { isAlias, isMap, isNode, isScalar, isSeq, visit, type Document, type Node, type YAMLMap } from 'yaml';
import { fieldAt } from '../../sidecar/config/field-at.ts';
import { createNode } from './dialect.ts';

/** JSON Patch's `add`, which here also makes the maps that are missing on the way. */
export function add(document: Document, path: string[], value: unknown): void {
  let parent: unknown = document.contents;
  for (const [depth, step] of path.entries()) {
    if (!isMap(parent) && !isSeq(parent)) throw new Error(`${path.slice(0, depth).join('.')} is not a map`);
    if (parent.anchor) unshare(document, parent);
    if (parent.items.length === 0) parent.flow = false;
    if (depth === path.length - 1) {
      const node = createNode(document, value);
      if (isSeq(parent)) parent.items.splice(Number(step), 0, node);
      else put(document, parent, step, node);
      return;
    }
    let child: unknown = isSeq(parent) ? parent.items[Number(step)] : pairOf(parent, step)?.value;
    if (!isMap(child) && !isSeq(child)) {
      // An alias, a field that a merge key supplies, or nothing.
      const copy = createNode(document, fieldAt(plain(document, parent), [step]) ?? {});
      if (isSeq(parent)) parent.items[Number(step)] = keepingComments(child, copy);
      else put(document, parent, step, copy);
      child = copy;
    }
    parent = child;
  }
}

/** Throws if aliases would multiply a small document into a huge one. */
export function plain(document: Document, node: Node): unknown {
  return node.toJS(document, { maxAliasCount: 1000 });
}

/** Gives each alias of `shared` a copy of its own. */
function unshare(document: Document, shared: Node): void {
  visit(document, {
    Alias(_, alias) {
      if (alias.source !== shared.anchor || alias.resolve(document) !== shared) return undefined;
      return keepingComments(alias, createNode(document, plain(document, shared)));
    },
  });
  shared.anchor = undefined;
}

function put(document: Document, map: YAMLMap, key: string, node: Node): void {
  const pair = pairOf(map, key);
  if (!pair) return void map.items.push(document.createPair(createNode(document, key), node));
  if (isNode(pair.value) && !isAlias(pair.value) && pair.value.anchor) unshare(document, pair.value);
  pair.value = keepingComments(pair.value, node);
}

function pairOf(map: YAMLMap, key: string): YAMLMap['items'][number] | undefined {
  return map.items.findLast((pair) => isScalar(pair.key) && pair.key.value === key);
}

function keepingComments(old: unknown, node: Node): Node {
  const comments = isNode(old) ? [old.commentBefore, old.comment].filter(Boolean) : [];
  if (comments.length > 0) node.commentBefore = comments.join('\n');
  return node;
}
