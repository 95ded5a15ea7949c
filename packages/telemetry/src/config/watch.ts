import { notify, reasonOf } from '@org/telemetry-logger';
import { fileVersionOf, type Layer, rereadConfigFile } from './config-file.js';

const POLL_INTERVAL_MS = 400;

/**
 * Polls, because `fs.watch` follows an inode, and misses all changes once an editor or Kubernetes
 * replaces the file. A change is read only once it has been stable for one interval, so that no
 * half-written file is read.
 *
 * @param applied The stamp of the file as it was read.
 */
export function watchConfigFile(
  path: string,
  applied: string,
  apply: (layer: Layer) => void,
): () => void {
  let handled = applied;
  let previous = applied;
  const timer = setInterval(() => {
    const stamp = fileVersionOf(path);
    if (stamp === previous && stamp !== handled) {
      handled = stamp;
      rereadConfigFile(path)
        .then(apply)
        .catch((error) =>
          notify(`${reasonOf(error).replaceAll('\n', '; ')}; the last good settings stay`),
        );
    }
    previous = stamp;
  }, POLL_INTERVAL_MS).unref();
  return () => clearInterval(timer);
}
