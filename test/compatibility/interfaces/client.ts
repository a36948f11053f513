/** The client's exports as facts, from the declarations that its package has. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The compiler indents each member by four spaces, and ends a declaration at the margin. */
const DECLARATION =
  /^export (?:declare )?(?:abstract )?(?:class|interface|type|const|function) (\w+)(.*(?:\n[^\nei].*)*)/gm;
const MEMBER = /^ {4}(?:readonly |get |static )*(\w+)(\??)(?:<.*?>)?([(:])(.*(?:\n {5,}.*|\n {4}\}.*)*)/gm;

export function clientDeclarations(): { index: string; all: string } {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-types-'));
  try {
    const flags = [
      '--project',
      'client/tsconfig.types.json',
      '--noCheck',
      '--removeComments',
      '--outDir',
      folder,
    ];
    execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...flags]);
    const read = (name: string) => readFileSync(join(folder, 'client', name), 'utf8');
    return { index: read('index.d.ts'), all: readdirSync(join(folder, 'client')).map(read).join('') };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Empties every pair of brackets, so that the commas and bars that are left are the outermost. */
function outermost(text: string): string {
  const emptied = text.replaceAll('=>', 'to').replace(/\([^()]*\)|\{[^{}]*\}|<[^<>]*>/g, '…');
  return emptied === text ? text : outermost(emptied);
}

function factsOfMember(place: string, mark: string, rest: string): string[] {
  const fields = Array.from(
    rest.matchAll(/^ {8,}(?:readonly )?(\w+)\??:/gm),
    ([, field]) => `${place} has ${field}`,
  );
  if (mark === ':') {
    const types = outermost(rest).replace(' | undefined', '').split('|');
    return [...fields, ...types.map((type) => `${place} may be ${type.replace(';', '').trim()}`)];
  }
  const parameters = outermost(rest).split(')', 1)[0].split(',');
  const required = parameters.filter((each) => each.includes(':') && !each.includes('?:'));
  return [...fields, `${place} can be called with ${required.length} arguments`];
}

export function factsOfClient({ index, all }: { index: string; all: string }): string[] {
  const bodies = new Map(Array.from(all.matchAll(DECLARATION), ([, name, body]) => [name, body]));
  const membersOf = (name: string) => {
    const body = bodies.get(name) ?? '';
    const parents = / extends (.*)/.exec(outermost(body.split('\n', 1)[0]))?.[1].match(/\w+/g) ?? [];
    return [...body.matchAll(MEMBER), ...parents.flatMap(membersOf)];
  };
  const exported = [...index.matchAll(/export (type )?\{(.*?)\}/gs)].flatMap(([, allTypes, list]) =>
    Array.from(list.matchAll(/(type )?(\w+)/g), ([, isType, name]) => ({
      name,
      isValue: !allTypes && !isType,
    })),
  );
  return exported
    .flatMap(({ name, isValue }) => {
      const members = membersOf(name).filter(([, member]) => isValue || member !== 'constructor');
      const certain = members.filter(([, , optional]) => !optional).map(([, member]) => member);
      const isInput = /(Options|Init|Condition|Codec|Selector)$/.test(name);
      return [
        `exports ${name}`,
        ...(isValue ? [`exports ${name} at run time`] : []),
        ...members.flatMap(([, member, , mark, rest]) => factsOfMember(`${name}.${member}`, mark, rest)),
        ...(isInput
          ? [`${name} requires ${certain.sort().join(', ') || 'nothing'}`]
          : certain.map((member) => `${name} always has ${member}`)),
        ...(bodies.get(name)?.match(/'\w+'/g) ?? []).map((word) => `${name} knows ${word}`),
      ];
    })
    .map((fact) => `client ${fact}`);
}
