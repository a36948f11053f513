export const STORE_EVENTS = ['evicted', 'hinted', 'repaired', 'copied', 'corrupt', 'late_return'] as const;
export type StoreEvent = (typeof STORE_EVENTS)[number];
