/** Small schemas that settings share. Each one's error says what is allowed, and nothing else. */
import * as z from 'zod';

export const DEFAULT_RING = 'default';
export const MAX_RINGS = 16;

export function integer(min: number, max: number): z.ZodNumber {
  const error = `a whole number from ${min} to ${max}`;
  return z.number({ error }).int({ error }).min(min, { error }).max(max, { error });
}

export function decimal(min: number, max: number): z.ZodNumber {
  const error = `a number from ${min} to ${max}`;
  return z.number({ error }).min(min, { error }).max(max, { error });
}

/** Flags, variables and queries are text. What does not look like a number is left for `schema` to refuse. */
export function numeric(schema: z.ZodNumber): z.ZodType<number> {
  return z.preprocess((value) => (/^-?[\d.]+$/.test(String(value)) ? Number(value) : value), schema);
}

export function text(pattern: RegExp, maxLength: number, error: string): z.ZodString {
  return z.string({ error }).max(maxLength, { error }).regex(pattern, { error });
}

export function oneOf<const Values extends readonly [string, ...string[]]>(
  values: Values,
): z.ZodEnum<z.core.util.ToEnum<Values[number]>> {
  return z.enum(values, { error: `one of ${values.join(', ')}` });
}

export function list<Item extends z.ZodType>(item: Item, maxItems: number): z.ZodArray<Item> {
  const error = `a list of at most ${maxItems}`;
  return z.array(item, { error }).max(maxItems, { error });
}

const WITH_FIELDS = 'an object with the fields ';

/** An object that refuses unknown fields, and names the known ones when it does. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, { error: WITH_FIELDS + Object.keys(shape).join(', ') });
}

/** The fields of the section that raised `issue`. A finished issue keeps nothing of its schema but the message. */
export function fieldsNamedBy({ message }: z.core.$ZodIssue): string[] {
  return message.startsWith(WITH_FIELDS) ? message.slice(WITH_FIELDS.length).split(', ') : [];
}

/** Safe as it stands in a header, a log line and a table. */
export function identifier(maxLength: number): z.ZodString {
  const error = `1 to ${maxLength} letters, digits, dots, dashes, colons or underscores`;
  return text(/^[A-Za-z0-9._:-]+$/, maxLength, error);
}

export const port = integer(1, 65_535);
export const weight = decimal(0.01, 1000);
export const ringName = text(/^[a-z0-9][a-z0-9-]*$/, 32, '1 to 32 lower-case letters, digits or dashes');
export const secretName = text(/^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/, 253, 'the name of a Secret');
