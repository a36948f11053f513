import type { KetamaRing } from './ketama-ring.ts';
import type { Ring } from './ring.ts';

/** A ring of either kind. `algorithm` tells them apart. */
export type AnyRing = Ring | KetamaRing;
