import { defineConfig } from 'vitest/config';

/** These start no child process, and need nothing installed. */
const UNIT = [
  'packages/*/src/**/*.test.ts',
  'test/{collector-configs,layout}.test.ts',
  'test/harmless/scopes.test.ts',
  'test/http/{bodies,headers,records,scopes}.test.ts',
  'test/logging/{calls,levels}.test.ts',
  'test/redaction/{calls,examples}.test.ts',
];

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: 'unit', include: UNIT } },
      {
        extends: true,
        test: {
          name: 'system',
          include: ['test/**/*.test.ts'],
          exclude: [...UNIT, '**/node_modules/**'],
        },
      },
    ],
    // Most tests start real processes; the limit only has to catch a hang.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // A test waits for about a third of its time, so three keep two cores busy.
    maxWorkers: 3,
    // Tests that run telemetry in their own process read it through the testing kit.
    env: { OTEL_LOGS_EXPORTER: 'none', OTEL_TRACES_EXPORTER: 'none', TELEMETRY_CONSOLE: 'off' },
    // The built package is loaded by Node itself, as users load it.
    server: { deps: { external: [/\/dist\/\w+\.[cm]js$/] } },
  },
});
