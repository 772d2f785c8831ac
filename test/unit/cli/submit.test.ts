import { join } from 'node:path';
import { expect, test } from 'vitest';
import { covey } from '../../support/cli.ts';
import { scratchFolder } from '../../support/folders.ts';

const job = (name) => `
apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: ${name} }
spec: { input: { uri: in }, output: { uri: out } }
`;

test.each([
  ['no cluster', job('one'), [], 'Set KUBECONFIG'],
  ['one name for two jobs', `${job('one')}---${job('two')}`, ['--name=both'], 'there are 2'],
  ['a name too long for pods', job('one'), [`--name=${'a'.repeat(46)}`], 'at most 45'],
  ['a misspelt field', job('one').replace('output', 'outptu'), [], 'outptu'],
])('covey submit refuses %s', async (_, input, options, message) => {
  const env = { KUBECONFIG: join(scratchFolder(), 'absent') };
  const { code, stderr } = await covey(['submit', '-', ...options], { input, env });
  expect(stderr).toContain(message);
  expect(code).toBe(2);
});
