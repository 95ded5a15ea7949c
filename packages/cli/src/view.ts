import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { printable, reasonOf } from '@org/telemetry-logger';
import { openStoryFile, Store, startViewer } from '@org/telemetry-viewer';

interface ViewOptions {
  port: number;
  file: string | undefined;
  maxBytes: number | undefined;
  /** A saved story. */
  open: string | undefined;
}

function openStory(store: Store, path: string): string {
  try {
    return openStoryFile(store, readFileSync(path));
  } catch (error) {
    throw new Error(`cannot open ${path}: ${reasonOf(error)}`);
  }
}

export async function view({ port, file, maxBytes, open }: ViewOptions): Promise<undefined> {
  // V8 would size its heap at several times the largest batch, of which nothing stays in it.
  setFlagsFromString('--heap-growing-percent=30');
  const store = await Store.open({ file, maxBytes }).catch((error) => {
    const what = file ?? 'a temporary file';
    throw new Error(`cannot use ${what}: ${reasonOf(error)}. Choose another with --db.`);
  });
  process.once('exit', store.close);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.once(signal, () => {
      process.off('exit', store.close);
      store.close();
      process.kill(process.pid, signal);
      // Reached by a container's first process, which no such signal ends.
      process.exit(128 + constants.signals[signal]);
    });
  }

  const assets = fileURLToPath(new URL('viewer', import.meta.url));
  const { url } = await startViewer({ port, assets, store }).catch((error) => {
    const reason =
      error.code === 'EADDRINUSE'
        ? 'it is in use, perhaps by a collector or another viewer'
        : reasonOf(error);
    throw new Error(`cannot listen on port ${port}: ${reason}. Choose another with --port.`);
  });
  const endpoint = url.endsWith(':4318') ? '' : `OTEL_EXPORTER_OTLP_ENDPOINT=${url} `;
  const lines = [
    `Viewer: ${url}`,
    file && `Kept in: ${printable(file)}`,
    open && `Story: ${url}/#${new URLSearchParams({ story: openStory(store, open) })}`,
    `Send to it: ${endpoint}node --import @org/telemetry/register app.js`,
  ];
  console.log(lines.filter(Boolean).join('\n'));
}
