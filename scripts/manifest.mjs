/**
 * Changes package.json while it is packed, so that every package manager installs it cleanly:
 * - Yarn 1 warns of `workspaces` in any package that is not private.
 * - pnpm refuses to install protobufjs, for its build script, unless it comes inside the tarball.
 *   The Node SDK leads to it through gRPC. The API stays outside, since the app shares it.
 * - npm takes a peer of a bundled package to be in the bundle. Beside an app with another version of
 *   the API, it would leave our copy an empty folder. So the bundled packages lose that peer.
 */
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

const API = '@opentelemetry/api';
/** The text of each manifest that has been changed, by its path. */
const KEPT = 'node_modules/.manifests.json';
const read = (file) => readFileSync(file, 'utf8');
const { workspaces, ...manifest } = JSON.parse(read('package.json'));
const [step] = process.argv.slice(2);

/** As a new file: the old one may be a hard link. */
function replace(file, text) {
  rmSync(file);
  writeFileSync(file, text);
}

if (step === 'trim' && workspaces) {
  const withPeer = Object.entries(JSON.parse(read('node_modules/.package-lock.json')).packages)
    .filter(([, { dev, peerDependencies }]) => !dev && peerDependencies?.[API])
    .map(([folder]) => `${folder}/package.json`);
  const originals = ['package.json', ...withPeer].map((file) => [file, read(file)]);
  writeFileSync(KEPT, JSON.stringify(originals));
  for (const file of withPeer) {
    const bundled = JSON.parse(read(file));
    delete bundled.peerDependencies[API];
    replace(file, `${JSON.stringify(bundled, null, 2)}\n`);
  }
  manifest.bundleDependencies = Object.keys(manifest.dependencies).filter((name) =>
    /^(?:@opentelemetry\/(?!api$)|protobufjs$)/.test(name),
  );
  writeFileSync('package.json', `${JSON.stringify(manifest, null, 2)}\n`);
} else if (step === 'restore' && existsSync(KEPT)) {
  for (const [file, text] of JSON.parse(read(KEPT))) {
    replace(file, text);
  }
  rmSync(KEPT);
} else if (step === 'is-trimmed') {
  process.exitCode = workspaces ? 1 : 0;
}
