/** A reporter for CI, where a test that did not run is a failure. */
export default class RefuseSkips {
  onTestRunEnd(testModules) {
    const skipped = testModules.flatMap((testModule) => [...testModule.children.allTests('skipped')]);
    for (const test of skipped) console.error(`Skipped, which fails CI: ${test.fullName}`);
    if (skipped.length > 0) process.exitCode = 1;
  }
}
