import { isMap, isNode, parseDocument, visit, type Document } from 'yaml';
import { lineAt, syntaxFault } from '../../sidecar/config/parsed-text.ts';
import { offsetIn } from '../../sidecar/config/yaml-text.ts';
import { UserError, messageOf } from '../../sidecar/errors/user-error.ts';
import { DIALECT, restyle } from './dialect.ts';
import { add, plain } from './edit.ts';
import type { Source } from './sources.ts';

/** Nothing can quote this marker at the start of a line, so it is where `kubectl` splits too. */
const DOCUMENT_START = /^(?=---(?:\s|$))/m;
const LIST_UNDER_KEY = /^( *)[\w-]+:\n\1- /m;

/** One document of the input. Unless it is JSON or is added to, its text comes out as it went in. */
export class Manifest {
  /** Its file and number, for messages. */
  readonly place: string;
  /** As it was read. Nothing for a document of comments alone. */
  readonly value: unknown;
  readonly #text: string;
  readonly #firstLine: number;
  readonly #document: Document;
  #isChanged = false;

  constructor(text: string, place: string, firstLine: number) {
    this.place = place;
    this.#text = text;
    this.#firstLine = firstLine;
    this.#document = parseDocument(text, { ...DIALECT, customTags: [...DIALECT.customTags] });
    const { errors, contents } = this.#document;
    if (errors[0]) {
      const { line, cause } = syntaxFault(text, errors[0].pos[0], errors[0].message);
      throw new Error(`line ${firstLine + line - 1} is not YAML or JSON: ${cause}`);
    }
    refuseCycles(this.#document);
    this.value = (contents && plain(this.#document, contents)) ?? undefined;
    if (this.value !== undefined && !isMap(contents)) throw new Error('it is not a Kubernetes object');
    if (!isJsonObject(text)) return;
    // A stream that begins with JSON is taken by `kubectl` for JSON throughout.
    restyle(this.#document);
    this.#isChanged = true;
  }

  /** In the file. */
  lineOf(path: PropertyKey[]): number {
    return this.#firstLine + lineAt(this.#text, offsetIn(this.#document, path)) - 1;
  }

  add(path: string[], value: unknown): void {
    add(this.#document, path, value);
    this.#isChanged = true;
  }

  toString(): string {
    if (!this.#isChanged) return this.#text.endsWith('\n') ? this.#text : `${this.#text}\n`;
    const indentSeq = !LIST_UNDER_KEY.test(this.#text);
    return this.#document.toString({ lineWidth: 0, flowCollectionPadding: false, indentSeq });
  }
}

export function parseManifests({ name, text }: Source): Manifest[] {
  const manifests: Manifest[] = [];
  let [number, line] = [1, 1];
  for (const part of text.split(DOCUMENT_START).flatMap(splitJsonStream)) {
    if (part === '') continue;
    const place = `${name}, document ${number}`;
    const manifest = blaming(place, () => new Manifest(part, place, line));
    manifests.push(manifest);
    // Comments above the first marker are no document.
    if (manifest.value !== undefined || part.startsWith('---')) number++;
    line += lineAt(part, part.length) - 1;
  }
  return manifests;
}

export function formatManifests(manifests: Manifest[]): string {
  return manifests
    .map(String)
    .map((text, index) => (index === 0 || text.startsWith('---') ? text : `---\n${text}`))
    .join('');
}

/** Runs `action`, and lays whatever it throws at `place`. */
export function blaming<Result>(place: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw new UserError(`${place}: ${messageOf(error)}`);
  }
}

/** `jq` prints one object after another, with no marker between. */
function splitJsonStream(text: string): string[] {
  const parts = text.split(/^(?=\{)/m);
  return parts.every(isJsonObject) ? parts : [text];
}

function isJsonObject(text: string): boolean {
  try {
    return text.trimStart().startsWith('{') && Boolean(JSON.parse(text));
  } catch {
    return false;
  }
}

function refuseCycles(document: Document): void {
  visit(document, {
    Alias(_, alias, ancestors) {
      const namesakes = ancestors.filter((node) => isNode(node) && node.anchor === alias.source);
      if (namesakes.some((node) => node === alias.resolve(document))) {
        throw new Error(`the alias *${alias.source} is inside its own anchor`);
      }
    },
  });
}
