/** Which release is running, as package.json and the platforms and CI systems say it. */
import { variable } from '../variables/text.js';

/** Where package.json has no version. */
const VERSION_VARIABLES = [
  'SERVICE_VERSION',
  'APP_VERSION',
  'DD_VERSION',
  'SENTRY_RELEASE',
  'K_REVISION',
  'GAE_VERSION',
  'HEROKU_RELEASE_VERSION',
  'AWS_LAMBDA_FUNCTION_VERSION',
];

/** First what a team sets itself, then where the app runs, then where it was built. */
const COMMIT_VARIABLES = [
  'GIT_COMMIT',
  'GIT_SHA',
  'COMMIT_SHA',
  'SOURCE_COMMIT',
  'DD_GIT_COMMIT_SHA',
  'VERCEL_GIT_COMMIT_SHA',
  'RENDER_GIT_COMMIT',
  'RAILWAY_GIT_COMMIT_SHA',
  'HEROKU_BUILD_COMMIT',
  'HEROKU_SLUG_COMMIT',
  'SOURCE_VERSION',
  'COMMIT_REF',
  'GITHUB_SHA',
  'CI_COMMIT_SHA',
  'BITBUCKET_COMMIT',
  'CIRCLE_SHA1',
  'BUILDKITE_COMMIT',
  'BUILD_SOURCEVERSION',
  'CODEBUILD_RESOLVED_SOURCE_VERSION',
];
/** Some of those can hold a branch's name, or `HEAD`. */
const COMMIT = /^[\da-f]{7,64}$/i;

export function releaseOf(packageVersion: string | undefined, env: NodeJS.ProcessEnv) {
  const valuesOf = (names: string[]) => names.map((name) => variable(env, name) ?? '');
  return {
    'service.version': packageVersion ?? valuesOf(VERSION_VARIABLES).find(Boolean),
    'vcs.ref.head.revision': valuesOf(COMMIT_VARIABLES).find((value) => COMMIT.test(value)),
  };
}
