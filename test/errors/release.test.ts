import { expect, it } from 'vitest';
import { API, runApp } from '../support/app.js';

const SHA = '9fceb02d0ae598e95dc970b74767f19372d61af8';
const OTHER = 'ca82a6d';

it.each([
  [{ version: '1.2.3' }, {}, ['1.2.3', undefined]],
  [{ version: '1.2.3' }, { GITHUB_SHA: SHA, K_REVISION: 'shop-00007-abc' }, ['1.2.3', SHA]],
  [{}, { RENDER_GIT_COMMIT: SHA, GITHUB_SHA: OTHER, APP_VERSION: '7' }, ['7', SHA]],
  [{}, { GIT_COMMIT: 'main', CI_COMMIT_SHA: SHA }, [undefined, SHA]],
  [
    { version: '1.2.3' },
    {
      GITHUB_SHA: SHA,
      OTEL_RESOURCE_ATTRIBUTES: `service.version=2,vcs.ref.head.revision=${OTHER}`,
    },
    ['2', OTHER],
  ],
])(
  'with %j in package.json and the variables %j, the release is %j',
  async (manifest, env, release) => {
    const { records, spans } = await runApp(`${API} beginWorkerScope('job', () => {});`, {
      env,
      files: { 'package.json': { name: 'shop', ...manifest } },
    });
    for (const { resource } of [records[0], spans[0]]) {
      expect([resource['service.version'], resource['vcs.ref.head.revision']]).toEqual(release);
    }
  },
);
