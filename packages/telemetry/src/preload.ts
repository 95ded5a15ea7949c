import { isMainThread, parentPort, workerData } from 'node:worker_threads';
import { notify } from '@org/telemetry-logger';
import { ConfigError } from './config/config-error.js';
import { runtime } from './runtime.js';
import { pinPreloadForChildren } from './startup/children.js';
import { withPm2Environment } from './startup/pm2.js';
import { tellChildrenOfLog } from './startup/stdout-use.js';

/** `NODE_OPTIONS` reaches the package manager that starts the app, and our own commands, too. */
const LAUNCHER =
  /[\\/](?:npm|npx|pnpm|pnpx|yarn|corepack)(?:-cli)?(?:\.[cm]?js)?$|[\\/]pm2(?:-runtime|-dev|-docker|[\\/]lib[\\/]Daemon\.js)?$|\.bin[\\/]telemetry$|@org[\\/]telemetry[\\/]dist[\\/]cli\.cjs$/;
/** The copy that `yarn set version` puts into a project. */
const PROJECT_YARN = /[\\/]\.yarn[\\/]releases[\\/]yarn-[^\\/]+$/;

function isHelper(): boolean {
  if (isMainThread) {
    const entry = process.argv[1] ?? '';
    const isInstalled = /[\\/](?:\.?bin|node_modules)[\\/]/.test(entry);
    return (isInstalled && LAUNCHER.test(entry)) || PROJECT_YARN.test(entry);
  }
  // Node's thread for module hooks has no parent port. A pino transport's would log its own delivery.
  return !parentPort || workerData?.workerData?.$context?.threadStreamVersion !== undefined;
}

/** What `@org/telemetry/register` runs. */
export function preload(): void {
  if (isHelper()) {
    return;
  }
  try {
    withPm2Environment(() => runtime.start({}, 'preload'));
    pinPreloadForChildren();
    tellChildrenOfLog();
  } catch (error) {
    if (!(error instanceof ConfigError) || !isMainThread) {
      throw error;
    }
    // A stack trace would only bury the one line that matters.
    error.message.split('\n').forEach(notify);
    process.exit(1);
  }
}
