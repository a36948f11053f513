/**
 * Checks the structure of an LMDB file with plain reads. LMDB maps its file and trusts every byte: a missing page is
 * a SIGBUS, a bad pointer a wrong answer, and a bad header a silent return to the transaction before.
 * The offsets are those of `MDB_page`, `MDB_meta`, `MDB_db` and `MDB_node` in lmdb's mdb.c, with 64-bit words.
 */
import { fstatSync, readSync } from 'node:fs';
import { endianness } from 'node:os';
import { Damage } from './damage.ts';

const IS_KNOWN_LAYOUT = endianness() === 'LE' && process.arch.includes('64');
const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;
const PAGE_SIZES = [4096, 8192, 16_384, 32_768, 65_536];
const PAGE_HEAD_BYTES = 24;
const NODE_HEAD_BYTES = 8;
const META_BYTES = 168;
const WORD_BYTES = 8;
/** In a leaf, in place of a large value: its first page, a transaction, and how many pages. */
const OVERFLOW_POINTER_BYTES = 3 * WORD_BYTES;
const PageKind = { branch: 1, leaf: 2, overflow: 4, meta: 8 } as const;
const IS_OVERFLOWING = 1;
/** The flags that say how keys are compared. The tree of free pages has integers, and ours have bytes. */
const KEY_FLAGS = 0x7e;
const INTEGER_KEYS = 0x08;
const ENCRYPTED = 0x2000;
/** The last pages may be free and never written, but no transaction frees this many. */
const UNWRITTEN_PAGES = 2 ** 20;

interface Tree {
  flags: number;
  depth: number;
  entries: number;
  /** Absent if the tree is empty. */
  root: number | undefined;
}

interface Meta {
  pageBytes: number;
  free: Tree;
  main: Tree;
  lastPage: number;
  transaction: number;
}

interface Node {
  key: Buffer;
  /** From its head to the end of its page. */
  bytes: Buffer;
}

const wordAt = (bytes: Buffer, at: number): number => Number(bytes.readBigInt64LE(at));

/** Whether it still begins as an LMDB file. This is cheap enough to ask before each use. */
export function hasMagic(descriptor: number): boolean {
  return !IS_KNOWN_LAYOUT || read(descriptor, PAGE_HEAD_BYTES, 4).readUInt32LE() === MAGIC;
}

/** Throws Damage unless it is safe to map, read and write. Nobody may write it meanwhile. */
export function checkPages(descriptor: number): void {
  if (IS_KNOWN_LAYOUT) new Walk(descriptor).run();
}

function read(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  if (readSync(descriptor, bytes, 0, length, position) === length) return bytes;
  throw new Damage(`it is cut short, at ${fstatSync(descriptor).size} bytes`);
}

/** The latest transaction's, and then the one before. */
function readMetas(descriptor: number): [Meta, Meta] {
  const { pageBytes } = parseMeta(read(descriptor, 0, META_BYTES));
  const bytes = read(descriptor, 0, 2 * pageBytes);
  const [even, odd] = [parseMeta(bytes), parseMeta(bytes.subarray(pageBytes))];
  const areInStep = even.transaction % 2 === 0 && Math.abs(even.transaction - odd.transaction) === 1;
  if (!areInStep || odd.pageBytes !== pageBytes) throw new Damage('its two headers disagree');
  const mostPages = fstatSync(descriptor).size / pageBytes + UNWRITTEN_PAGES;
  if ([even, odd].some(({ lastPage }) => lastPage < 1 || lastPage > mostPages))
    throw new Damage('it is far shorter than its header says');
  return even.transaction > odd.transaction ? [even, odd] : [odd, even];
}

function parseMeta(page: Buffer): Meta {
  const treeAt = (at: number): Tree => ({
    flags: page.readUInt16LE(at + 4),
    depth: page.readUInt16LE(at + 6),
    entries: wordAt(page, at + 32),
    root: wordAt(page, at + 40) === -1 ? undefined : wordAt(page, at + 40),
  });
  const [pageBytes, free, main] = [page.readUInt32LE(48), treeAt(48), treeAt(96)];
  const lastPage = wordAt(page, 144);
  const isSound =
    page.readUInt8(18) === PageKind.meta &&
    page.readUInt32LE(PAGE_HEAD_BYTES) === MAGIC &&
    page.readUInt16LE(28) === DATA_VERSION &&
    PAGE_SIZES.includes(pageBytes) &&
    (free.flags & (KEY_FLAGS | ENCRYPTED)) === INTEGER_KEYS &&
    (main.flags & KEY_FLAGS) === 0;
  if (!isSound) throw new Damage("it does not have LMDB's header");
  return { pageBytes, free, main, lastPage, transaction: wordAt(page, 152) };
}

/** Visits each page of the latest transaction once. Of a large value it reads only the beginning. */
class Walk {
  readonly #descriptor: number;
  readonly #meta: Meta;
  readonly #previous: Meta;
  readonly #isTaken: Uint8Array;
  #latestWrite = 0;

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
    [this.#meta, this.#previous] = readMetas(descriptor);
    this.#isTaken = new Uint8Array(this.#meta.lastPage + 1).fill(1, 0, 2);
  }

  run(): void {
    const { main, free, transaction, pageBytes } = this.#meta;
    for (const tree of [main, free]) {
      const entries = tree.root === undefined ? 0 : this.#visit(tree, tree.root, 1, undefined, undefined);
      if (entries !== tree.entries)
        throw new Damage(`it has ${entries} entries where its header says ${tree.entries}`);
    }
    // A changed number can make the older header pass for the newer. The pages know who wrote them.
    const { root } = this.#previous.main;
    const previousWrite =
      root === undefined || root < 0 || root >= 2 ** 32
        ? 0
        : wordAt(read(this.#descriptor, root * pageBytes, PAGE_HEAD_BYTES), 8);
    if (this.#latestWrite !== transaction || previousWrite >= transaction)
      throw new Damage('its headers disagree with its pages');
  }

  /** Counts the entries below a page, whose keys must be from `low` and below `high`. */
  #visit(tree: Tree, number: number, level: number, low?: Buffer, high?: Buffer): number {
    const isLeaf = level === tree.depth;
    const page = this.#take(number, 1, isLeaf ? PageKind.leaf : PageKind.branch, this.#meta.pageBytes);
    const nodes = nodesOf(page, isLeaf);
    const compare = tree === this.#meta.free ? compareIntegers : compareBytes;
    // A branch's first key is not used.
    const keys = nodes?.slice(isLeaf ? 0 : 1).map(({ key }) => key) ?? [];
    const isInOrder = keys.every((key, index) => {
      const next = keys[index + 1] ?? high;
      return (index > 0 || !low || compare(low, key) <= 0) && (!next || compare(key, next) < 0);
    });
    if (!nodes || !isInOrder) throw new Damage(`page ${number} is garbled`);
    if (isLeaf) {
      for (const node of nodes) this.#visitValue(node, tree === this.#meta.free);
      return nodes.length;
    }
    return nodes.reduce((entries, { key, bytes }, index) => {
      const [from, to] = [index === 0 ? low : key, nodes[index + 1]?.key ?? high];
      return entries + this.#visit(tree, bytes.readUIntLE(0, 6), level + 1, from, to);
    }, 0);
  }

  #visitValue({ key, bytes }: Node, isFreeList: boolean): void {
    const [length, at] = [bytes.readUInt32LE(0), NODE_HEAD_BYTES + key.length];
    if (bytes.readUInt16LE(4) !== IS_OVERFLOWING)
      return isFreeList ? this.#visitFreeList(bytes.subarray(at, at + length)) : undefined;
    const [first, count] = [wordAt(bytes, at), wordAt(bytes, at + 2 * WORD_BYTES)];
    if (PAGE_HEAD_BYTES + length > count * this.#meta.pageBytes) throw new Damage(`page ${first} is garbled`);
    const page = this.#take(first, count, PageKind.overflow, PAGE_HEAD_BYTES + (isFreeList ? length : 0));
    if (page.readUInt32LE(20) !== count) throw new Damage(`page ${first} is garbled`);
    read(this.#descriptor, first * this.#meta.pageBytes + PAGE_HEAD_BYTES + length - 1, 1);
    if (isFreeList) this.#visitFreeList(page.subarray(PAGE_HEAD_BYTES));
  }

  /** A count of words, each a page, or a gap, or the negated length of a run whose first page follows. */
  #visitFreeList(list: Buffer): void {
    const word = (index: number): number => {
      if ((index + 1) * WORD_BYTES > list.length) throw new Damage('a list of free pages is garbled');
      return wordAt(list, index * WORD_BYTES);
    };
    for (let index = 1; index <= Math.abs(word(0)); index++) {
      const entry = word(index);
      if (entry > 0) this.#claim(entry, 1);
      else if (entry < 0) this.#claim(word(++index), -entry);
    }
  }

  #take(number: number, count: number, kind: number, length: number): Buffer {
    this.#claim(number, count);
    const page = read(this.#descriptor, number * this.#meta.pageBytes, length);
    const writer = wordAt(page, 8);
    if (wordAt(page, 0) !== number || writer < 0 || page.readUInt8(18) !== kind)
      throw new Damage(`page ${number} is garbled`);
    this.#latestWrite = Math.max(this.#latestWrite, writer);
    return page;
  }

  /** A page with two uses would be overwritten by one of them. */
  #claim(first: number, count: number): void {
    if (first < 0 || first + count > this.#isTaken.length) throw new Damage(`it has no page ${first}`);
    if (this.#isTaken.subarray(first, first + count).includes(1))
      throw new Damage(`page ${first} has two uses`);
    this.#isTaken.fill(1, first, first + count);
  }
}

/** Undefined unless they fill the end of the page exactly, as LMDB keeps them. */
function nodesOf(page: Buffer, isLeaf: boolean): Node[] | undefined {
  const [lower, upper] = [page.readUInt16LE(20), page.readUInt16LE(22)];
  const body = page.subarray(PAGE_HEAD_BYTES);
  if (lower === 0 || lower % 2 !== 0 || lower > upper || upper > body.length) return undefined;
  const nodes: Node[] = [];
  let usedBytes = 0;
  for (let at = 0; at < lower; at += 2) {
    const start = body.readUInt16LE(at);
    if (start < upper || start + NODE_HEAD_BYTES > body.length) return undefined;
    const bytes = body.subarray(start);
    const flags = isLeaf ? bytes.readUInt16LE(4) : 0;
    const keyEnd = NODE_HEAD_BYTES + bytes.readUInt16LE(6);
    const length = keyEnd + (flags ? OVERFLOW_POINTER_BYTES : isLeaf ? bytes.readUInt32LE(0) : 0);
    if (flags > IS_OVERFLOWING || length > bytes.length) return undefined;
    usedBytes += length + (length % 2);
    nodes.push({ key: bytes.subarray(NODE_HEAD_BYTES, keyEnd), bytes });
  }
  return usedBytes === body.length - upper ? nodes : undefined;
}

function compareBytes(a: Buffer, b: Buffer): number {
  return a.compare(b);
}

function compareIntegers(a: Buffer, b: Buffer): number {
  return a.length === WORD_BYTES && b.length === WORD_BYTES ? wordAt(a, 0) - wordAt(b, 0) : NaN;
}
