/** `peers.json` in the data folder. */
import { accessSync, constants, existsSync, mkdirSync } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { parseAddress } from '../config/address.ts';
import { parseJson } from '../config/json.ts';
import { readTextFile } from '../config/text-file.ts';
import { quote } from '../errors/quote.ts';
import { UserError, messageOf } from '../errors/user-error.ts';
import type { Logger } from '../telemetry/logger.ts';

const VERSION = 1;

const versioned = z.object({ version: z.number() });
const fileSchema = z.object({
  version: z.literal(VERSION),
  cluster: z.string(),
  peers: z.array(z.string().refine((address) => parseAddress(address))),
});

export class PeersFile {
  readonly path: string;
  readonly #cluster: string;

  /** Makes the folder if need be, and throws if it cannot be written. */
  constructor(folder: string, cluster: string) {
    this.path = join(folder, 'peers.json');
    this.#cluster = cluster;
    try {
      mkdirSync(folder, { recursive: true });
      accessSync(folder, constants.W_OK | constants.X_OK);
    } catch (error) {
      throw new UserError(
        `--data-dir is ${folder} (${messageOf(error)}); allowed: a folder that this user can write`,
      );
    }
  }

  /** A damaged file holds nothing of value, and stops no start. One that is somebody else's does. */
  read(log: Logger): string[] {
    const { path } = this;
    if (!existsSync(path)) return [];
    const document = parseJson(readTextFile(path, 'list of peers'));
    const version = versioned.safeParse(document).data?.version ?? VERSION;
    if (version > VERSION) {
      throw new UserError(
        `${path} has version ${version}, and this Ringside reads version ${VERSION}; upgrade Ringside, or remove the file`,
      );
    }
    const { data } = fileSchema.safeParse(document);
    if (!data) {
      log.warn({ path }, 'the list of peers is corrupt; this member starts without it, and will replace it');
      return [];
    }
    if (data.cluster === this.#cluster) return data.peers;
    throw new UserError(
      `${path} belongs to the cluster ${quote(data.cluster)}, and this member to ${quote(this.#cluster)}; change --data-dir, or remove the file`,
    );
  }

  /** A crash at any point leaves the old file or the new one. */
  async write(peers: string[]): Promise<void> {
    const draft = `${this.path}.new`;
    const file = await open(draft, 'w');
    try {
      await file.writeFile(`${JSON.stringify({ version: VERSION, cluster: this.#cluster, peers })}\n`);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, this.path);
  }
}
