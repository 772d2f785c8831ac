import { defineConfig } from 'vitest/config';

// The benchmark holds jobs with the tests' S3 proxy, so it runs under the test runner.
export default defineConfig({
  test: {
    include: ['bench/recovery/resume.ts'],
    globalSetup: ['test/support/cluster-install.ts'],
    testTimeout: 300_000,
    disableConsoleIntercept: true,
  },
});
