import { defineConfig } from 'vitest/config';

const SECOND = 1000;

/** One project per folder of test/. docs/contributing.md says what each needs. */
function suite(name: string, timeoutSeconds: number, options = {}) {
  const timeout = timeoutSeconds * SECOND;
  return {
    test: {
      name,
      include: [`test/${name}/**/*.test.ts`],
      setupFiles: ['test/support/setup.ts'],
      testTimeout: timeout,
      hookTimeout: timeout,
      ...options,
    },
  };
}

const onCluster = { fileParallelism: false, globalSetup: ['test/support/cluster-install.ts'] };

export default defineConfig({
  test: {
    maxWorkers: 2,
    reporters: process.env.CI ? ['default', './test/support/refuse-skips.ts'] : ['default'],
    projects: [
      suite('unit', 120),
      suite('data', 400),
      suite('services', 240, { globalSetup: ['test/support/services.ts'] }),
      suite('install', 600),
      suite('cluster', 300, onCluster),
      suite('deep', 900, onCluster),
    ],
  },
});
