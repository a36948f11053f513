/** Files, variables and flags as people really write them. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { originOf } from '../../cli/ask.ts';
import { readSources } from '../../cli/inject/sources.ts';
import { sidecarCommand } from '../../cli/sidecar.ts';
import { formatTable } from '../../cli/table.ts';
import { keySourceOf } from '../../operator/rotation/key-source.ts';
import { parseOperatorSettings } from '../../operator/settings.ts';
import { loadSettings } from '../../sidecar/config/load.ts';
import { readTextFile } from '../../sidecar/config/text-file.ts';
import { formatKeyring, generateKeyring, parseKeyring } from '../../sidecar/crypto/keyring.ts';
import { parseSeeds } from '../../sidecar/discovery/seed-file.ts';
import { nearest } from '../../sidecar/errors/nearest.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { SAVINGS } from '../support/savings.ts';

const folder = mkdtempSync(join(tmpdir(), 'ringside-input-'));
const FILE = join(folder, 'файл one');
afterAll(() => rmSync(folder, { recursive: true }));

function saved(content: string | Buffer): string {
  writeFileSync(FILE, content);
  return FILE;
}

const load = (flags = {}, environment = {}) =>
  loadSettings({ keyring: 'keyring.json', ...flags }, environment);
const readConfig = (content) => load({ config: saved(content) });
const readKeyring = (content) => parseKeyring(readTextFile(saved(content), 'keyring'), 'keyring.json');
const keySourceIn = (files) => {
  const data = Object.entries<string>(files).map(([name, text]) => [
    name,
    Buffer.from(text).toString('base64'),
  ]);
  const spec: any = { encryption: { secretName: 'mine' } };
  return keySourceOf({ metadata: {} } as any, spec, { data: Object.fromEntries(data) } as any);
};

const YAML = `apiVersion: ringside.dev/v1alpha1
kind: Cluster
metadata:
  name: docs
spec:
  app:
    port: 8080
  ownership:
    mode: exclusive
  gossip:
    linkProbes: false
  ingress:
    keyFrom:
      - query: ключ
`;
const SPEC = {
  app: { port: 8080 },
  ownership: { mode: 'exclusive' },
  gossip: { linkProbes: false },
  ingress: { keyFrom: [{ query: 'ключ' }] },
};
const JSON_TEXT = JSON.stringify({ kind: 'Cluster', metadata: { name: 'docs' }, spec: SPEC }, null, 2);
const SETTINGS = { cluster: 'docs', spec: SPEC };
const KEYRING = generateKeyring();
const KEYRING_TEXT = formatKeyring(KEYRING);
const SEEDS = ['10.0.0.1:7401', 'Seed.Example.org', '[::1]:7401'];

describe.for(SAVINGS)('with %s', ([, save]) => {
  test('a config file gives the same settings', async () => {
    expect(await readConfig(save(YAML))).toMatchObject(SETTINGS);
    expect(await readConfig(save(JSON_TEXT))).toMatchObject(SETTINGS);
  });

  test('a keyring gives the same keys, in a file and in a Secret', () => {
    expect(readKeyring(save(KEYRING_TEXT))).toEqual(KEYRING);
    expect(keySourceIn({ 'keyring.json': save(KEYRING_TEXT) })).toMatchObject({ keyring: KEYRING });
  });

  test('a seeds file gives the same seeds', () => {
    const text = `# The seeds\n ${SEEDS.join(' # one\n\t')} \n`;
    expect(parseSeeds(readTextFile(saved(save(text)), 'seeds file'), FILE)).toEqual(SEEDS);
  });

  test('a manifest has the same lines', async () => {
    const [{ text }] = await readSources([saved(save(YAML))]);
    expect(text.split('\n').filter(Boolean)).toEqual(YAML.trim().split('\n'));
  });
});

describe('a config file', () => {
  test.for([
    ['a quoted number', YAML.replace('8080', '" 8080"')],
    ['a quoted boolean', YAML.replace('false', '"False"')],
    ['no for false', YAML.replace('false', 'no')],
    ['other letter case', YAML.replace('exclusive', 'Exclusive').replace('Cluster', 'cluster')],
    ['spaces around values', YAML.replace(/docs|ключ|exclusive/g, '" $& "')],
    ['spaces after lines', YAML.replaceAll('\n', ' \t\n')],
    ['comments', `# Ours\n${YAML.replaceAll('\n', ' # so\n')}`],
    ['a comment in Latin-1', Buffer.concat([Buffer.from('# café\n', 'latin1'), Buffer.from(YAML)])],
    ['sections that are commented out', `${YAML}  store:\n    # replicas: 5\n  rings:\n`],
    ['empty documents around it', `# Ours\n---\n${YAML}---\n# kind: Service\n`],
    ['a merge key', YAML.replace('port: 8080', '<<: {port: 8080}')],
    ['comments in JSON', `// Ours\n${JSON_TEXT.replace('8080', '/* the app */ 8080, // so')}`],
  ])('with %s gives the same settings', async ([, content]) => {
    expect(await readConfig(content)).toMatchObject(SETTINGS);
  });

  test.for([
    [
      YAML.replace('mode', 'mdoe'),
      'ownership at line 9 of FILE has the unknown field "mdoe" (did you mean "mode"?)',
    ],
    [
      YAML.replace('linkProbes', 'link_probes'),
      'line 11 of FILE has the unknown field "link_probes" (did you mean "linkProbes"?)',
    ],
    [YAML.replace('spec', 'Spec'), 'line 5 of FILE has the unknown field "Spec" (did you mean "spec"?)'],
    [
      YAML.replace('query', 'qeury'),
      'ingress.keyFrom.0 at line 14 of FILE has the unknown field "qeury" (did you mean "query"?)',
    ],
    [YAML.replace('gossip', 'weather'), 'line 10 of FILE has the unknown field "weather"; allowed'],
    [
      JSON_TEXT.replace('port', 'prot'),
      'app at line 8 of FILE has the unknown field "prot" (did you mean "port"?)',
    ],
    [
      YAML.replace('exclusive', 'exclusiv'),
      'ownership.mode at line 9 of FILE is "exclusiv" (did you mean "exclusive"?)',
    ],
    [YAML.replace('exclusive', ''), 'ownership.mode at line 9 of FILE is null'],
    [YAML.replace('8080', '"8,080"'), 'app.port at line 7 of FILE is "8,080"; allowed: a whole number'],
    [YAML.replace('8080', '"99999"'), 'app.port at line 7 of FILE is 99999; allowed: a whole number'],
    ['\nownership: {lease: 5 S}', 'ownership.lease at line 2 of FILE is "5 S"; allowed: a duration such as'],
    [YAML.replace('    port', '\tport'), 'line 7 of FILE is not YAML or JSON: Tabs'],
    [YAML.replace('kind: ', 'kind:\u00A0'), 'line 2 of FILE is not YAML or JSON: it has a no-break space'],
    [`\`\`\`yaml\n${YAML}\`\`\``, 'line 1 of FILE is not YAML or JSON: it has the ``` of a Markdown page'],
    [
      `// Ours\n${JSON_TEXT.replace('"Cluster",', '"Cluster"')}`,
      'line 4 of FILE is not YAML or JSON: comma expected',
    ],
    [`${YAML}  app: {}`, 'line 15 of FILE is not YAML or JSON: a field is given a second time'],
    [`${YAML}---\nkind: Service`, 'several YAML documents, the second at line 16'],
    ['a: '.concat('['.repeat(20_000)), 'line 1 of FILE is not YAML or JSON'],
    ['app: &a {port: *a}', 'line 1 of FILE is not YAML or JSON: Converting circular'],
    [Buffer.from(YAML, 'utf16le'), 'UTF-16 without a byte-order mark'],
    [Buffer.from(YAML.replace('ключ', 'clé'), 'latin1'), 'line 14 of FILE is not UTF-8'],
  ] as const)('is refused with its line and cause: %#', async ([content, message]) => {
    await expect(readConfig(content)).rejects.toThrow(message.replace('FILE', FILE));
  });
});

describe('a keyring', () => {
  const [{ secret }] = KEYRING.keys;

  test.for([
    ['comments and a trailing comma', `// Ours\n${KEYRING_TEXT.replace(']', '], /* so */')}`],
    ['a quoted version', KEYRING_TEXT.replace(': 1', ': "1"')],
    ['spaces around a secret', KEYRING_TEXT.replace(secret, ` ${secret}\\n`)],
  ])('with %s gives the same keys', ([, text]) => {
    expect(readKeyring(text)).toEqual(KEYRING);
  });

  test.for([
    [KEYRING_TEXT.replace('secret', 'Secert'), 'at line 7, "Secert" is unknown (did you mean "secret"?)'],
    [KEYRING_TEXT.replace(secret, secret.slice(2)), 'at line 7, keys.0.secret must be 32 bytes'],
    [KEYRING_TEXT.replace('1,', '1'), 'is not JSON: at line 3, comma expected'],
    [KEYRING_TEXT.replace('"keys"', '“keys”'), 'at line 4, it has curly quotes'],
    [KEYRING_TEXT.replace(']', '],\n"keys": []'), 'at line 10, a field is given a second time'],
    ['\n', 'is not JSON: it is empty'],
    ['['.repeat(100_000), 'nested too deeply'],
  ])('is refused with its line and cause: %#', ([text, message]) => {
    expect(() => readKeyring(text)).toThrow(message);
  });

  test('under another name in a Secret is pointed out', () => {
    expect(keySourceIn({ 'keys.json': KEYRING_TEXT })).toMatchObject({
      message: expect.stringContaining('has no keyring.json, only keys.json.'),
    });
  });

  test('that is given in place of its path is not shown', async () => {
    await expect(loadSettings({}, { RINGSIDE_KEYRING: KEYRING_TEXT })).rejects.toThrow(
      /^RINGSIDE_KEYRING is the text of a keyring; allowed: the path of its file$/,
    );
  });
});

describe('variables and flags', () => {
  test.for([
    [{ RINGSIDE_LOG_LEVEL: 'DEBUG' }, { logLevel: 'debug' }],
    [{ RINGSIDE_API_PORT: '"8000"\r' }, { apiPort: 8000 }],
    [{ RINGSIDE_DATA_DIR: " '/data' " }, { dataDir: '/data' }],
    [{ RINGSIDE_RINGS: '""' }, { rings: [] }],
    [{ RINGSIDE_SEED: 'a' }, { ignored: [expect.stringContaining('(did you mean RINGSIDE_SEEDS?)')] }],
    [{ ringside_loglevel: 'warn' }, { ignored: [expect.stringContaining('RINGSIDE_LOG_LEVEL?')] }],
    [
      {
        RINGSIDE_URL: 'http://127.0.0.1:7400',
        RINGSIDE_APP_PORT: 'tcp://10.0.0.1:80',
        RINGSIDE_SERVICE_HOST: '10.0.0.1',
        RINGSIDE_API_PORT_80_TCP_PORT: '80',
      },
      { ignored: [] },
    ],
  ])('%j gives %j', async ([environment, settings]) => {
    expect(await load({}, environment)).toMatchObject(settings);
  });

  test('a misspelt variable is named when its setting is missing', async () => {
    await expect(loadSettings({}, { RINGSIDE_KEYRNG: 'a' })).rejects.toThrow(
      'did you mean RINGSIDE_KEYRING?',
    );
  });

  test('a ~ that no shell has expanded does not become a folder', async () => {
    await expect(load({ dataDir: '~/data' })).rejects.toThrow(
      '--data-dir is "~/data"; allowed: a path without ~',
    );
  });

  test('a list may be given in several flags', () => {
    const command = sidecarCommand();
    command.parseOptions(['--seeds', 'a,b', '--seeds=c']);
    expect(command.opts()).toEqual({ seeds: 'a,b,c' });
  });

  test("the operator's words are taken in any letter case", () => {
    const ports = { webhookPort: '1', metricsPort: '2', certificateLifetime: '1h', webhook: true };
    const flags = { ...ports, sidecarImage: 'a', namespace: 'b', webhookName: 'c' };
    expect(parseOperatorSettings({ ...flags, sidecarPullPolicy: 'always', logLevel: 'INFO' })).toMatchObject({
      sidecarPullPolicy: 'Always',
      logLevel: 'info',
    });
  });

  test.for(['7410', ':7410', 'http://7410/', ' 127.0.0.1:7410\r', 'HTTP://127.0.0.1:7410/v1'])(
    '--url %j is a port of this machine',
    (url) => {
      expect(originOf(url)).toBe('http://127.0.0.1:7410');
    },
  );
});

test.for([
  ['tll', 'ttl'],
  ['TTL', 'ttl'],
  ['wiat', 'wait'],
  ['read-quorum', 'readQuorum'],
  ['writ', 'wait'],
  ['write', 'writeQuorum'],
  ['colour', undefined],
  ['', undefined],
])('the nearest name to %j is %j', ([given, name]) => {
  expect(nearest(given, ['ttl', 'wait', 'readQuorum', 'writeQuorum'])).toBe(name);
});

test('a quoted value shows what is invisible, and is never cut inside a character', () => {
  expect(quote('a\u00A0b')).toBe('"a\\u00a0b"');
  expect(quote('😀'.repeat(50))).toBe(`"${'😀'.repeat(39)}…`);
});

test("a table's columns line up in any script", () => {
  const rows = ['日本', 'e\u0301', '😀', 'ключ'].map((key) => [key, '|']);
  expect(formatTable(['KEY', '|'], rows)).toBe('KEY    |\n日本   |\ne\u0301      |\n😀     |\nключ   |');
});
