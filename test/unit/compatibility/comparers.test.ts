/** The comparers, given real documents and messages with one known change each. */
import { decode, encode } from '@msgpack/msgpack';
import { expect, test } from 'vitest';
import { injectCommand } from '../../../cli/inject.ts';
import { misreadings } from '../../compatibility/codecs/forms.ts';
import { WIRE } from '../../compatibility/codecs/wire.ts';
import { factsOfClient } from '../../compatibility/interfaces/client.ts';
import { DOCUMENTS, asUsersSeeIt } from '../../compatibility/interfaces/documents.ts';
import { factsOfCommand, factsOfMetrics, lostNames } from '../../compatibility/interfaces/names.ts';
import { RELEASES } from '../../compatibility/releases.ts';

const HARMLESS = /^$/;
const ROUTES = ['POST /v1/locks/{name}', 'GET /v1/records', 'POST /v1/maps/{map}'];
const RULES = 'x-kubernetes-validations';

/** Each case changes a copy of the first release's document, and says what must be found. */
function judge(file: string, partsOf, cases: [string, (parts) => unknown, RegExp][]) {
  const whole = RELEASES[0].read(file);
  const pinned =
    file === 'openapi.json' ? Object.fromEntries(ROUTES.map((route) => [route, whole[route]])) : whole;
  test.for(cases)(`${file} with %s`, ([, change, expected]) => {
    const changed = structuredClone(pinned);
    change(partsOf(changed));
    expect(JSON.stringify(changed)).not.toBe(JSON.stringify(pinned));
    expect(DOCUMENTS[file].breaks(pinned, changed).join('\n')).toMatch(expected);
  });
}

function rename(object, from: string, to: string) {
  object[to] = object[from];
  delete object[from];
}

const jsonOf = ({ content }) => content['application/json'].schema;

// oxfmt-ignore
judge('openapi.json', (api) => ({
  api,
  lock: api['POST /v1/locks/{name}'],
  body: jsonOf(api['POST /v1/locks/{name}'].requestBody),
  grant: jsonOf(api['POST /v1/locks/{name}'].responses[200]),
  list: api['GET /v1/records'],
  limit: api['GET /v1/records'].parameters.find(({ name }) => name === 'limit'),
  item: jsonOf(api['GET /v1/records'].responses[200]).properties.items.items,
  batch: jsonOf(api['POST /v1/maps/{map}'].requestBody).properties.operations.items,
}), [
  ['a new route', ({ api, lock }) => (api['POST /v1/new'] = lock), HARMLESS],
  ['a new status', ({ lock }) => (lock.responses[202] = {}), HARMLESS],
  ['a new optional parameter', ({ list }) => list.parameters.push({ in: 'query', name: 'new', schema: {} }), HARMLESS],
  ['a new optional field', ({ body }) => (body.properties.new = { type: 'string' }), HARMLESS],
  ['a new field in an answer', ({ grant }) => grant.required.push('new') && (grant.properties.new = {}), HARMLESS],
  ['a new body of optional fields', ({ list, lock }) => (list.requestBody = lock.requestBody), HARMLESS],
  ['a higher limit', ({ limit }) => (limit.schema.maximum *= 2), HARMLESS],
  ['a fraction for a whole number', ({ limit }) => (limit.schema.type = 'number'), HARMLESS],
  ['a second type taken', ({ body }) => (body.properties.shared = { anyOf: [{ type: 'string' }, body.properties.shared] }), HARMLESS],
  ['a pattern with a further choice', ({ body }) => (body.properties.ttl.pattern += '|^never$'), HARMLESS],
  ['operations reordered, with one more', ({ batch }) => batch.oneOf.reverse().push({ type: 'string' }), HARMLESS],
  ['an answer that is never null any more', ({ item }) => (item.properties.fence = { type: 'integer' }), HARMLESS],
  ['a lost route', ({ api }) => delete api['GET /v1/records'], /^GET \/v1\/records is gone$/],
  ['another status', ({ lock }) => rename(lock.responses, '200', '201'), /200 is gone/],
  ['a lost content type', ({ list }) => delete list.responses[200].content['text/event-stream'], /event-stream is gone/],
  ['a renamed parameter', ({ limit }) => (limit.name = 'count'), /query.limit is gone/],
  ['a new required parameter', ({ list }) => list.parameters.push({ in: 'query', name: 'new', required: true }), /new has become required/],
  ['a lower limit', ({ limit }) => (limit.schema.maximum = 10), /limit: maximum/],
  ['another default', ({ body }) => (body.properties.ttl.default = '1m'), /ttl: default/],
  ['another pattern', ({ body }) => (body.properties.ttl.pattern = '^[0-9]+s$'), /ttl: pattern/],
  ['a new bound', ({ body }) => (body.properties.ttl.minLength = 3), /ttl: minLength/],
  ['a renamed field', ({ body }) => rename(body.properties, 'wait', 'patience'), /wait is gone/],
  ['a new required field', ({ body }) => (body.required = ['owner']), /owner has become required/],
  ['a lost operation', ({ batch }) => batch.oneOf.pop(), /operations\[items\]/],
  ['a field lost from an answer', ({ item }) => delete item.properties.version, /version is gone/],
  ['a field that an answer may lack', ({ grant }) => grant.required.pop(), /may be left out/],
  ['another type in an answer', ({ grant }) => (grant.properties.fence.type = 'string'), /fence: type/],
  ['an answer that may be null', ({ item }) => (item.properties.key.type = ['string', 'null']), /key: type/],
]);

// oxfmt-ignore
judge('crd-clusters.json', (crd) => {
  const { spec, status } = crd.versions[0].schema.openAPIV3Schema.properties;
  const { lease, mode } = spec.properties.ownership.properties;
  return { crd, spec, status, lease, mode };
}, [
  ['a new field with a default', ({ spec }) => (spec.properties.new = { type: 'integer', default: 1 }), HARMLESS],
  ['a new choice', ({ mode }) => mode.enum.push('new'), HARMLESS],
  ['a wider range of durations', ({ lease }) => (lease[RULES][0].rule = "duration(self) >= duration('1ms') && duration(self) <= duration('1h')"), HARMLESS],
  ['a rule on a new field', ({ spec }) => (spec[RULES] = [{ rule: '!has(self.new) || self.new > 1' }]), HARMLESS],
  ['a second version', ({ crd }) => crd.versions.unshift({ ...crd.versions[0], name: 'v2' }), HARMLESS],
  ['a lost choice', ({ mode }) => mode.enum.pop(), /mode: enum/],
  ['a lost field', ({ spec }) => delete spec.properties.store, /store is gone/],
  ['a narrower range of durations', ({ lease }) => (lease[RULES][0].rule = "duration(self) >= duration('1ms') && duration(self) <= duration('2s')"), /lease has the new rule/],
  ['a rule on an old field', ({ spec }) => (spec[RULES] = [{ rule: '!has(self.store) || has(self.app)' }]), /spec has the new rule/],
  ['a status that may lack a field', ({ status }) => status.properties.conditions.items.required.pop(), /may be left out/],
  ['a version that is not served', ({ crd }) => (crd.versions[0].served = false), /version v\w+ is gone/],
  ['a lost short name', ({ crd }) => delete crd.names.shortNames, /shortNames \w+ is gone/],
  ['another scope', ({ crd }) => (crd.scope = 'Cluster'), /scope Namespaced is gone/],
]);

// oxfmt-ignore
judge('crd-ledgerentries.json', (crd) => crd.versions[0].schema.openAPIV3Schema.properties.spec, [
  ['pruning of unknown fields', (spec) => delete spec['x-kubernetes-preserve-unknown-fields'], /preserve-unknown/],
]);

const addValue = (defaults) => (values) => {
  values.properties.new = { type: 'integer' };
  values.required.push('new');
  Object.assign(values, asUsersSeeIt(values, defaults));
};

// oxfmt-ignore
judge('chart-values.json', (values) => values, [
  ['a new value that the chart supplies', addValue({ new: 1 }), HARMLESS],
  ['a new value that the user must supply', addValue({}), /new has become required/],
  ['a renamed value', (values) => rename(values.properties, 'replicas', 'replicaCount'), /replicas is gone/],
  ['an open object that closes', (values) => (values.properties.affinity.additionalProperties = false), /affinity/],
]);

test.for([
  ['a new flag', (command) => command.option('--new'), HARMLESS],
  ['a new required flag', (command) => command.requiredOption('--new <X>'), /requires --image$/],
  ['a lost flag', (command) => command.options.pop(), /^flag inject --\S+ takes/],
  ['another default', (command) => command.options.forEach((each) => each.default('Never')), /defaults to/],
])('a command with %s', ([, change, expected]) => {
  const command = injectCommand();
  change(command);
  expect(lostNames(factsOfCommand(injectCommand()), factsOfCommand(command)).join('\n')).toMatch(expected);
});

test.for([
  ['a new label', ['`code`', '`code`, `new`'], HARMLESS],
  ['a lost label', [', `code`', ''], /has the label code$/],
  ['another type', ['counter', 'gauge'], /is a counter$/],
  ['another name', ['_calls', '_requests'], /ringside_calls_total/],
  ['another source', ['Sidecar', 'Operator'], /^metric sidecar/],
])('a metric with %s', ([, [from, to], expected]) => {
  const page = '## Sidecar\n\n| `ringside_calls_total` | counter | `route`, `code` | Calls. |\n';
  expect(lostNames(factsOfMetrics(page), factsOfMetrics(page.replace(from, to))).join('\n')).toMatch(
    expected,
  );
});

const CLIENT = `export { Client, type GetOptions, type Entry } from './client.ts';
export interface GetOptions {
    ttl?: number | string | undefined;
}
export interface Entry {
    version: number;
}
export declare class Base<Value extends Entry> {
    get(key: string, options?: GetOptions): Promise<Value>;
}
export declare class Client extends Base<Entry> {
    #private;
}
`;

test.for([
  ['a new option', ['    ttl', '    new?: boolean;\n    ttl'], HARMLESS],
  ['a wider option', ['| string', '| string | null'], HARMLESS],
  ['a new optional parameter', ['GetOptions)', 'GetOptions, new?: (a: A, b: B) => void)'], HARMLESS],
  ['a new field in a result', ['    version', '    new: string;\n    version'], HARMLESS],
  ['a lost export', [', type Entry', ''], /exports Entry/],
  ['a class that is only a type', ['{ Client', '{ type Client'], /Client at run time/],
  ['a renamed method that it inherits', ['get(', 'read('], /Client.get/],
  ['a new required parameter', ['options?', 'options'], /called with 1 argument/],
  ['a new required option', ['    ttl', '    new: boolean;\n    ttl'], /requires nothing$/],
  ['a narrower option', ['| string', ''], /ttl may be string$/],
  ['a field that a result may lack', ['version:', 'version?:'], /always has version$/],
])('the client with %s', ([, [from, to], expected]) => {
  const [before, after] = [CLIENT, CLIENT.replace(from, to)].map((text) =>
    factsOfClient({ index: text, all: text }),
  );
  expect(CLIENT).toContain(from);
  expect(lostNames(before, after).join('\n')).toMatch(expected);
});

const unpacked = (change) => (bytes) => {
  const message = decode(bytes);
  change(message);
  return encode(message);
};
const reworded = (from, to) => (bytes) => Buffer.from(bytes.toString('latin1').replace(from, to), 'latin1');

test.for([
  ['a new field', 'directory', 'batch', unpacked((batch) => (batch.new = 1)), HARMLESS],
  ['a renamed field', 'directory', 'batch', unpacked((batch) => rename(batch, 'added', 'new')), /added/],
  ['a longer list', 'directory', 'batch', unpacked((batch) => batch.added.push('new')), /added/],
  ['an item at the end', 'packet', 'ack', unpacked((packet) => packet[2].push(1)), HARMLESS],
  ['an item in the middle', 'packet', 'ack', unpacked((packet) => packet[2].splice(1, 0, 9)), /2\.1 was/],
  ['bytes at the end', 'store request', 'scan', reworded(/$/, 'new'), HARMLESS],
  ['another number for its kind', 'store request', 'scan', reworded(/^./s, '\x7f'), /0 was/],
  ['a word at the end', 'request head', 'sized', reworded('\n', ' new\n'), HARMLESS],
  ['a word in the middle', 'request head', 'sized', reworded(' ', ' new '), /words\.1 was/],
  ['another version', 'datagram aes-256-gcm', 'sealed', reworded(/(?<=^.)./s, '\x02'), /header/],
])('a message with %s', ([, codec, sample, change, expected]) => {
  const { form, encode: write, samples } = WIRE[codec];
  const bytes = Buffer.from(write(samples[sample]));
  expect(misreadings(form, bytes, change(bytes)).join('\n')).toMatch(expected);
});
