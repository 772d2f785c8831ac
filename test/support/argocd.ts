import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { run } from './cluster.ts';
import { projectFolder } from './folders.ts';

function luaLiteral(value) {
  if (value === null || value === undefined) return 'nil';
  if (typeof value === 'string') return `"${[...Buffer.from(value)].map((byte) => `\\${byte}`).join('')}"`;
  if (typeof value !== 'object') return String(value);
  if (Array.isArray(value)) return `{${value.map(luaLiteral).join()}}`;
  const fields = Object.entries(value).map(([key, field]) => `[${luaLiteral(key)}]=${luaLiteral(field)}`);
  return `{${fields.join()}}`;
}

/** What the shipped health check says of a job, in Lua 5.1 without the libraries that Argo CD withholds. */
export async function argoHealth(job) {
  const { data } = parse(readFileSync(join(projectFolder, 'install/argocd-health.yaml'), 'utf8'));
  const script = data[`resource.customizations.health.covey.dev_${job.kind}`];
  const program = `
    local check = assert(loadstring(${luaLiteral(script)}))
    getmetatable("").__index = nil
    setfenv(check, { obj = ${luaLiteral(job)}, ipairs = ipairs, pairs = pairs, table = table })
    local health = check()
    io.write(health.status, "\\0", health.message)`;
  const [status, message] = (await run('lua5.1', ['-'], { input: program })).split('\0');
  return { status, message };
}

/** What kstatus and Argo CD say of a resource. */
export async function healthOf(resource) {
  const kstatus = await run('kstatus', [], { input: JSON.stringify(resource) });
  return [/^\w+/.exec(kstatus)[0], (await argoHealth(resource)).status];
}
