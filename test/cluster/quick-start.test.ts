/** The manual's commands, as written. They name fixed ports, so they run in a network namespace of their own. */
import { copyFileSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, inject, onTestFinished, test, vi } from 'vitest';
import { Namespace } from '../../bench/membership/namespace.ts';
import { commandsOf } from '../support/manual.ts';
import { Process } from '../support/process.ts';

const clone = mkdtempSync(join(tmpdir(), 'ringside-quick-start-'));
let host: Namespace;
let lack: string | undefined;
let started: Process;

/** In a process group of its own, as in a terminal, so that Ctrl-C reaches all of it. */
const type = (line: string) =>
  new Process(['setsid', 'bash', '-c', `cd '${clone}'; ${line}`], {
    prefix: host.prefix,
    env: { CURL_HOME: clone, npm_config_update_notifier: 'false' },
  });

function pressCtrlC(command: Process) {
  if (command.isRunning) process.kill(-command.pid, 'SIGINT');
  return command.exited;
}

async function finish(line: string): Promise<Process> {
  const command = type(line);
  const code = await command.exited;
  expect({ line, code, stderr: command.stderr }).toEqual({ line, code: 0, stderr: '' });
  return command;
}

/** For a line that ends in `&`. It runs until the test ends. */
async function listen(line: string): Promise<Process> {
  const command = type(line.replace(/ &$/, ''));
  onTestFinished(() => pressCtrlC(command));
  await expect.poll(() => command.stdout).toContain('event: snapshot');
  return command;
}

async function run(commands): Promise<Process[]> {
  const done = [];
  for (const { line } of commands) done.push(await (line.endsWith(' &') ? listen : finish)(line));
  return done;
}

beforeAll(async () => {
  try {
    host = await Namespace.create();
    host.run('command -v curl bash setsid');
  } catch (error) {
    lack = `this needs curl, and Linux network namespaces without root (${error.message})`;
    return;
  }
  // What `npm ci` leaves, which has run before any test can.
  copyFileSync('package.json', join(clone, 'package.json'));
  symlinkSync(dirname(inject('ringside')), join(clone, 'dist'));
  symlinkSync(resolve('examples'), join(clone, 'examples'));
  writeFileSync(join(clone, '.curlrc'), 'fail\nsilent\nshow-error\nnoproxy = "*"\n');

  const [{ line }] = commandsOf('README.md', 'npm start');
  started = type(line.replace(/^npm ci && /, ''));
  await vi.waitFor(() => expect(started.stdout + started.stderr).toContain('Ctrl-C'), { timeout: 50_000 });
});

beforeEach(({ skip }) => skip(lack !== undefined, lack));

afterAll(async () => {
  if (started) await pressCtrlC(started);
  host?.close();
  rmSync(clone, { recursive: true });
});

test("the README's commands work while `npm start` runs, and print what it shows", async () => {
  const commands = commandsOf('README.md', 'Ringside-Key');
  const outputs = (await run(commands)).map(({ stdout }) => stdout);
  const shown = commands.filter(({ comment }) => comment.startsWith('{'));
  expect(shown.length).toBeGreaterThan(0);
  for (const command of shown) expect(outputs[commands.indexOf(command)]).toContain(command.comment);
  expect(outputs.at(-1)).toMatch(/dev-0.*dev-1.*dev-2/s);
});

test.for([
  ['routing', '{"key":"doc-42","count":2}'],
  ['maps', '{"cart": 2}'],
  ['directory', '"name":"dev-0"'],
  ['topics', '61.5'],
  ['messages', '"value":"reload"'],
])('so do the first commands of docs/%s.md', async ([page, output]) => {
  const commands = await run(commandsOf(`docs/${page}.md`, 'curl'));
  await expect.poll(() => commands.map(({ stdout }) => stdout).join('')).toContain(output);
});

test('Ctrl-C then stops it all, and what was stored goes without an alarm', async () => {
  await pressCtrlC(started);
  expect(started.stdout + started.stderr).not.toMatch(/error/i);
});
