import { readConfigFile } from '../../sidecar/config/config-file.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { UserError, codeOf } from '../../sidecar/errors/user-error.ts';
import { checkClusterName, validSpec } from './clusters.ts';
import { injectManifests, type Tally } from './inject-manifests.ts';
import { readSources } from './sources.ts';

export interface InjectFlags {
  image: string;
  pullPolicy: string;
  cluster?: string;
  config?: string;
}

/** Prints nothing until all of the input is known to be good: `kubectl` would apply a part. */
export async function runInject(files: string[], flags: InjectFlags): Promise<void> {
  const { image, pullPolicy, cluster, config } = flags;
  if (!/^\S+$/.test(image)) {
    throw new UserError(`--image is ${quote(image)}; allowed: an image, such as example.com/ringside:0.1.0`);
  }
  if (cluster !== undefined) checkClusterName('--cluster', cluster);
  const file = config === undefined ? undefined : await readConfigFile(config);
  const fallbackSpec = file && validSpec(file.spec, file);

  const { text, warnings, tally } = injectManifests(await readSources(files), {
    image: { image, imagePullPolicy: pullPolicy },
    cluster,
    fallbackSpec,
  });
  for (const warning of warnings) console.error(`ringside: warning: ${warning}`);
  console.error(`ringside: ${summary(tally)}`);
  process.stdout.on('error', (error) => {
    // A reader such as `head` has seen enough.
    if (codeOf(error) !== 'EPIPE') throw error;
  });
  process.stdout.write(text);
}

function summary({ injected, present, unlabelled, other }: Tally): string {
  return `${injected} injected, ${present} already injected, ${unlabelled} without the label, ${other} of other kinds`;
}
