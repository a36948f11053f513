/** Compares two JSON Schemas. A change that it cannot show to be harmless counts as a break. */
import { isDeepStrictEqual } from 'node:util';
import { parseDuration } from '../../../sidecar/config/duration.ts';

/** Whether a program sends such a value, or is given one. */
export type Direction = 'input' | 'output';

const RULES = 'x-kubernetes-validations';
const PROSE = ['description', 'title', 'examples', 'deprecated', '$schema'];
const PARTS = ['items', 'additionalProperties', 'propertyNames'];
const LOWER_BOUNDS = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties'];
const UPPER_BOUNDS = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems', 'maxProperties'];
const JUDGED_APART = [...PROSE, ...PARTS, 'type', 'properties', 'required', RULES];
const DURATION_RANGE = /^duration\(self\) >= duration\('(\w+)'\) && duration\(self\) <= duration\('(\w+)'\)$/;

export function schemaBreaks(pinned, now, direction: Direction, path: string): string[] {
  const [before, after] = [choicesOf(pinned), choicesOf(now)];
  const compare = (old, current) => choiceBreaks(old, current, direction, path);
  const closest = (tries: string[][]) => tries.toSorted((a, b) => a.length - b.length)[0];
  // All that was taken must still be taken. All that is given must be something that could be given before.
  return direction === 'input'
    ? before.flatMap((old) => closest(after.map((current) => compare(old, current))))
    : after.flatMap((current) => closest(before.map((old) => compare(old, current))));
}

/** One schema for each alternative, with a single type. */
function choicesOf(schema): object[] {
  if (schema === undefined || schema === true) return [{}];
  const { anyOf, oneOf, ...rest } = schema;
  const choices =
    anyOf ?? oneOf ?? (Array.isArray(rest.type) ? rest.type.map((type) => ({ type })) : undefined);
  return choices ? choices.flatMap((choice) => choicesOf({ ...rest, ...choice })) : [rest];
}

function choiceBreaks(old, now, direction: Direction, path: string): string[] {
  const [narrow, wide] = direction === 'input' ? [old.type, now.type] : [now.type, old.type];
  const fits = wide === undefined || narrow === wide || (narrow === 'integer' && wide === 'number');
  const keywords = Object.keys({ ...old, ...now }).filter((keyword) => !JUDGED_APART.includes(keyword));
  return [
    ...(fits ? [] : [`${path}: type was ${old.type}, and is ${now.type}`]),
    ...keywords
      .filter((keyword) => !isHarmless(keyword, old[keyword], now[keyword], direction))
      .map(
        (keyword) =>
          `${path}: ${keyword} was ${JSON.stringify(old[keyword])}, and is ${JSON.stringify(now[keyword])}`,
      ),
    ...fieldBreaks(old, now, direction, path),
    ...PARTS.flatMap((part) => partBreaks(old[part], now[part], direction, `${path}[${part}]`)),
    ...(direction === 'input' ? ruleBreaks(old, now, path) : []),
  ];
}

function isHarmless(keyword: string, old, now, direction: Direction): boolean {
  if (isDeepStrictEqual(old, now)) return true;
  // Readers are told to expect new values. A lost one may have been renamed.
  if (keyword === 'enum')
    return old ? !now || old.every((value) => now.includes(value)) : direction === 'output';
  if (keyword === 'default') return old === undefined;
  if (keyword === 'x-kubernetes-preserve-unknown-fields') return now === true;
  const isBound = LOWER_BOUNDS.includes(keyword) || UPPER_BOUNDS.includes(keyword);
  if (direction === 'output') return isBound || old === undefined;
  if (old === undefined || now === undefined) return now === undefined;
  if (keyword === 'pattern') return now.startsWith(`${old}|`);
  return isBound && (LOWER_BOUNDS.includes(keyword) ? now < old : now > old);
}

function fieldBreaks(old, now, direction: Direction, path: string): string[] {
  const [wasRequired, isRequired] = [old.required ?? [], now.required ?? []];
  const demands =
    direction === 'input'
      ? isRequired
          .filter((name) => !wasRequired.includes(name) && now.properties?.[name]?.default === undefined)
          .map((name) => `${path}.${name} has become required`)
      : wasRequired
          .filter((name) => !isRequired.includes(name))
          .map((name) => `${path}.${name} may be left out`);
  const changes = Object.entries(old.properties ?? {}).flatMap(([name, schema]) =>
    now.properties?.[name]
      ? schemaBreaks(schema, now.properties[name], direction, `${path}.${name}`)
      : `${path}.${name} is gone`,
  );
  return [...demands, ...changes];
}

function partBreaks(old, now, direction: Direction, path: string): string[] {
  if (old === false || (old === undefined && now === undefined)) return [];
  if (now !== false) return schemaBreaks(old, now, direction, path);
  return direction === 'input' || old !== undefined ? [`${path} are gone`] : [];
}

/** A new rule of CEL may widen a range of durations, or begin with `!has(self.aNewField) ||`. */
function ruleBreaks(old, now, path: string): string[] {
  const rulesOf = (schema): string[] => (schema[RULES] ?? []).map(({ rule }) => rule);
  const rangeOf = (rule: string) => DURATION_RANGE.exec(rule)?.slice(1).map(parseDuration) ?? [];
  const follows = (rule: string, known: string) =>
    rule === known || (rangeOf(rule)[0] <= rangeOf(known)[0] && rangeOf(rule)[1] >= rangeOf(known)[1]);
  const sparesOldObjects = (rule: string) => {
    const field = /^!has\(self\.(\w+)\) \|\| /.exec(rule)?.[1];
    return field !== undefined && !old.properties?.[field] && now.properties?.[field]?.default === undefined;
  };
  return rulesOf(now)
    .filter((rule) => !sparesOldObjects(rule) && !rulesOf(old).some((known) => follows(rule, known)))
    .map((rule) => `${path} has the new rule ${rule}`);
}
