import { KubeError } from '../../operator/kube/kube.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';

export type Unseen = { state: 'forbidden' | 'failed'; cause: string };
/** What a read found, or why it found nothing. Lacking a right is no fault of the install. */
export type Sight<Value> = { state: 'seen'; value: Value } | Unseen;

export async function look<Value>(read: () => Promise<Value>): Promise<Sight<Value>> {
  try {
    return { state: 'seen', value: await read() };
  } catch (error) {
    const isForbidden = error instanceof KubeError && error.status === 403;
    return { state: isForbidden ? 'forbidden' : 'failed', cause: messageOf(error) };
  }
}
