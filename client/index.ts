/** `ringside-k8s/client`. All that is exported here stays compatible. */
export { codecs, type Codec } from './codecs.ts';
export type { CallOptions, ClientOptions, Duration } from './connection.ts';
export { RingsideError, type ErrorCode } from './error.ts';
export type { Lock, LockOptions } from './lock.ts';
export type { Counter, IncrementOptions, MapEntry, MapWriteOptions, ReplicatedMap } from './map.ts';
export type { Ownership, OwnershipOptions, Partitions } from './ownership.ts';
export type { RecordChange, RecordEntry, RecordOptions, Records } from './records.ts';
export { Ringside, type Lookup, type LookupOptions, type Member, type Owner } from './ringside.ts';
export type { RoutedInit } from './routed-fetch.ts';
export type { Subscription } from './subscription.ts';
export type { Gap, PublishOptions, SubscribeOptions, TopicMessage, TopicSelector } from './topics.ts';
export type { Condition, Entry } from './values.ts';
