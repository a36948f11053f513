import type { Model, Operation } from './linearizability.ts';

/**
 * Refused acquisitions are left out, and so are acquisitions and renewals that ended in doubt. They promise
 * nothing, and a waiter or a grant that nobody was told of can explain any refusal.
 */
export type LockOp = Operation & { key: string; token: string } & (
    | { type: 'acquire'; shared: boolean; fence: number; validUntilMs: number }
    | { type: 'renew'; validUntilMs: number }
    | { type: 'release' }
    /** A renewal or a release was answered `lock_lost`. */
    | { type: 'lost' }
  );

interface LockState {
  holders: { token: string; shared: boolean; validUntilMs: number }[];
  fence: number;
}

export const lockModel: Model<LockState, LockOp> = {
  initial: { holders: [], fence: 0 },
  step({ holders, fence }, op) {
    const own = holders.find(({ token }) => token === op.token);
    const others = holders.filter((holder) => holder !== own);
    const hasExpired = ({ validUntilMs }: { validUntilMs: number }) => validUntilMs <= op.endMs;
    switch (op.type) {
      case 'acquire': {
        const { token, shared, validUntilMs } = op;
        const rivals = holders.filter((holder) => !(holder.shared && shared));
        if (!rivals.every(hasExpired)) return undefined;
        if (op.fence <= fence) return undefined;
        const stay = holders.filter((holder) => !rivals.includes(holder));
        return { holders: [...stay, { token, shared, validUntilMs }], fence: op.fence };
      }
      case 'renew':
        return (
          own && {
            holders: holders.map((each) =>
              each === own ? { ...own, validUntilMs: Math.max(own.validUntilMs, op.validUntilMs) } : each,
            ),
            fence,
          }
        );
      case 'release':
        return own && { holders: others, fence };
      case 'lost':
        return !own || hasExpired(own) ? { holders: others, fence } : undefined;
    }
  },
};
