import type { Connection } from './connection.js';

const VERSION = `CAST(attributes ->> '$."service.version"' AS TEXT)`;
const COMMIT = `CAST(attributes ->> '$."vcs.ref.head.revision"' AS TEXT)`;

/** Of a row in `resources`: `1.4.0@9fceb02`, either part alone, or ''. */
export const RELEASE = `concat_ws('@', substr(${VERSION}, 1, 100), substr(${COMMIT}, 1, 7))`;

/** What else a release may be asked for by. */
export const RELEASE_NAMES = `${RELEASE}, ${VERSION}, ${COMMIT}, substr(${COMMIT}, 1, 7)`;

/** The one that first appeared last comes first. Versions do not tell, since commits have no order. */
export const releasesIn = (db: Connection) =>
  db.all<{ service: string; release: string }>(
    `SELECT service, ${RELEASE} AS release FROM resources r WHERE release != ''
      GROUP BY service, release
      ORDER BY min((SELECT time FROM items WHERE resource = r.id ORDER BY id LIMIT 1)) DESC`,
  );
