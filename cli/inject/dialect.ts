/**
 * YAML as Kubernetes reads it: version 1.1, without dates or base 60. A scalar is written back as it
 * was spelt, so it means to Kubernetes what it meant before.
 */
import { Scalar, visit, type Document, type Node, type ScalarTag } from 'yaml';
import { escapeCharacter } from '../../sidecar/errors/quote.ts';

const BOOLEAN = /^(?:[yYnN]|[Yy]es|YES|[Nn]o|NO|[Tt]rue|TRUE|[Ff]alse|FALSE|[Oo]n|ON|[Oo]ff|OFF)$/;
const INTEGER = /^[-+]?(?:0x[\da-fA-F_]+|0o[0-7_]+|0b[01_]+|\d[\d_]*)$/;
const FLOAT = /^[-+]?(?:\.\d+|\d[\d_]*(?:\.[\d_]*)?)(?:[eE][-+]?\d+)?$/;
/** Text that no version of YAML takes for a number or a date. The tags see to booleans and null. */
const PLAIN_TEXT = /^[A-Za-z/][\w./:-]*$/;

/** YAML 1.1 takes these for line breaks, or forbids them. */
const UNPRINTABLE = /[\u007F-\u009F\u2028\u2029\uFEFF\uFFFE\uFFFF]/g;

/** For writing only: text that the library would print raw, or as a merge key. */
const ESCAPED_TEXT: ScalarTag = {
  tag: 'tag:ringside.dev,2026:escaped',
  default: true,
  // The library prefers a tag that has a test. This one matches no input.
  test: /(?!)/,
  resolve: (source) => source,
  identify: (value) => value === '<<' || (typeof value === 'string' && value.search(UNPRINTABLE) >= 0),
  stringify: ({ value }) => JSON.stringify(value).replace(UNPRINTABLE, escapeCharacter),
};

export const DIALECT = {
  schema: 'failsafe',
  customTags: [
    'null' as const,
    ESCAPED_TEXT,
    scalarTag('bool', BOOLEAN, (source) => /^(?:y|t|on)/i.test(source), ['boolean']),
    scalarTag('int', INTEGER, readInteger, ['number', 'bigint']),
    scalarTag('float', FLOAT, (source) => Number(source.replaceAll('_', '')), []),
  ],
  merge: true,
  // `kubectl` takes the last of a repeated key, and charts rely on that.
  uniqueKeys: false,
  // A pretty error quotes the input, which may be a Secret.
  prettyErrors: false,
  logLevel: 'error',
} as const;

export function createNode(document: Document, value: unknown): Node {
  const node = document.createNode(value, { aliasDuplicateObjects: false });
  restyle(node);
  return node;
}

/** Block style, with quotes around whatever could be misread. */
export function restyle(root: Node | Document): void {
  visit(root, {
    Collection(_, node) {
      node.flow = node.items.length === 0;
    },
    Scalar(_, node) {
      if (typeof node.value !== 'string') return;
      node.type = PLAIN_TEXT.test(node.value) ? Scalar.PLAIN : Scalar.QUOTE_DOUBLE;
    },
  });
}

function scalarTag(
  name: string,
  test: RegExp,
  resolve: (source: string) => unknown,
  types: string[],
): ScalarTag {
  return {
    tag: `tag:yaml.org,2002:${name}`,
    default: true,
    test,
    resolve,
    identify: (value) => types.includes(typeof value),
    stringify: ({ source, value }) => source ?? String(value),
  };
}

function readInteger(source: string): number | bigint {
  const digits = source.replace(/^[-+]|_/g, '').replace(/^0(?=[0-7]+$)/, '0o');
  const value = BigInt(digits) * (source.startsWith('-') ? -1n : 1n);
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
