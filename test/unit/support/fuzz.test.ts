import { expect, test } from 'vitest';
import { fuzz } from '../../support/fuzz.ts';

const samples = [Buffer.from('sample')];
const misbehavingWith = (statement) =>
  `export default (bytes) => { if (bytes.toString() !== 'sample') { ${statement} } }`;

test.each([
  ['an error of another kind', 'null.length;', /TypeError/],
  ['a huge allocation', 'globalThis.kept = new Uint8Array(2 ** 30);', /bytes of memory/],
  ['a crash', "process.kill(process.pid, 'SIGKILL');", /ended by SIGKILL/],
])('the fuzzer reports %s', async (_, statement, report) => {
  await expect(fuzz({ parser: misbehavingWith(statement), samples })).rejects.toThrow(report);
});

test('the fuzzer does not pass a parser that refuses everything', async () => {
  const parser = `import { UserError } from '#dist/src/support/errors.js';
    export default () => { throw new UserError('refused'); }`;
  await expect(fuzz({ parser, samples })).rejects.toThrow(/refused/);
});
