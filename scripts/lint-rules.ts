/** `.oxlintrc.json`. The linter's overrides replace each other, so each folder needs its whole rule spelt out. */

/** From the top. A folder of `sidecar/` may import only from its own row and those below. */
const LAYERS = [
  ['services'],
  ['api'],
  ['proxy'],
  ['ownership'],
  ['store'],
  ['ledger'],
  ['placement'],
  ['membership', 'discovery'],
  ['transport'],
  ['crypto'],
  ['disk'],
  ['config', 'errors', 'telemetry'],
];

/** Protocols that the simulator runs. */
const PURE_FOLDERS = [
  'placement',
  'membership/core',
  'ownership/core',
  'store/core',
  'services/directory/core',
  'services/locks/core',
  'services/records/core',
  'services/topics/core',
];

interface Ban {
  group: string[];
  message: string;
  allowTypeImports?: boolean;
}

const TELEMETRY_LIBRARIES: Ban = { group: ['pino', 'prom-client'], message: 'Go through sidecar/telemetry.' };
const OUTSIDE_THE_SIDECAR: Ban = {
  group: ['**/operator/**', '**/cli/**', '@kubernetes/*'],
  message: 'The sidecar never loads the operator, the CLI or the Kubernetes client.',
};
const IO: Ban = {
  group: ['node:*', '**/transport/**', '**/telemetry/**'],
  message: 'A protocol core does no IO.',
};
const OUTSIDE_THE_CLIENT: Ban = {
  group: ['**', '!node:*', '!node:*/*', '!./*'],
  message: "The client loads only its own files and Node's modules.",
  allowTypeImports: true,
};

function layersAbove(folder: string): Ban {
  const row = LAYERS.findIndex((layer) => layer.includes(folder.split('/')[0] ?? ''));
  return {
    group: [
      ...LAYERS.slice(0, row)
        .flat()
        .map((above) => `**/${above}/**`),
      '**/sidecar.ts',
    ],
    message: 'Imports point down the layers of docs/architecture.md.',
  };
}

/** The operator serves the ledger, and otherwise needs only what is from `transport` down. */
function operatorBan(): Ban {
  const ban = layersAbove('transport');
  return { ...ban, group: ban.group.filter((pattern) => pattern !== '**/ledger/**') };
}

function bansIn(folder: string): Ban[] {
  return [OUTSIDE_THE_SIDECAR, layersAbove(folder), ...(folder === 'telemetry' ? [] : [TELEMETRY_LIBRARIES])];
}

function override(files: string, patterns: Ban[], rules: object = {}): object {
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns }], ...rules } };
}

export function lintRules(): string {
  const noClockOrChance = {
    'no-restricted-globals': [
      'error',
      'setTimeout',
      'setInterval',
      'setImmediate',
      'Date',
      'performance',
      'process',
      'crypto',
    ],
    'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
  };
  const typed = [
    'no-explicit-any',
    'no-unsafe-assignment',
    'no-unsafe-argument',
    'no-unsafe-member-access',
    'no-unsafe-return',
    'no-misused-promises',
    'explicit-module-boundary-types',
  ];
  const config = {
    plugins: ['typescript', 'unicorn', 'oxc', 'import', 'vitest'],
    categories: { correctness: 'error' },
    ignorePatterns: ['dist'],
    rules: {
      eqeqeq: 'error',
      'import/no-cycle': 'error',
      'vitest/valid-expect': ['error', { maxArgs: 2 }],
      'vitest/expect-expect': ['error', { assertFunctionNames: ['expect', 'expect*', 'agree', 'fc.assert'] }],
      'vitest/require-mock-type-parameters': 'off',
    },
    overrides: [
      override('sidecar/*.ts', [OUTSIDE_THE_SIDECAR, TELEMETRY_LIBRARIES]),
      ...LAYERS.flat().map((folder) => override(`sidecar/${folder}/**`, bansIn(folder))),
      ...PURE_FOLDERS.map((folder) =>
        override(`sidecar/${folder}/**`, [...bansIn(folder), IO], noClockOrChance),
      ),
      override('client/**', [OUTSIDE_THE_CLIENT]),
      override('operator/**', [operatorBan(), TELEMETRY_LIBRARIES]),
      {
        files: [
          'client/**',
          'sidecar/**',
          'operator/**',
          'cli/**',
          'monitoring/**',
          'scripts/**',
          'bench/**',
        ],
        rules: Object.fromEntries(typed.map((rule) => [`typescript/${rule}`, 'error'])),
      },
      // Tests are outside the type checker's project, and their support code asserts too.
      {
        files: ['test/**'],
        rules: { 'typescript/no-redundant-type-constituents': 'off', 'vitest/no-standalone-expect': 'off' },
      },
    ],
  };
  return `// Made by \`npm run generate\` from scripts/lint-rules.ts.\n${JSON.stringify(config, null, 2)}\n`;
}
