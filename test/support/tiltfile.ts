import { join } from 'node:path';
import { projectFolder } from './folders.ts';
import { python } from './python.ts';

/** The parameters that the Tiltfile may use, in the order of Tilt's API reference. */
const PARAMETERS = {
  docker_build: 'ref, context, build_args=None, dockerfile=None, *, match_in_env_vars=False',
  encode_yaml_stream: 'objs',
  helm: 'pathToChartDir, name=None, namespace=None, values=None, set=None',
  k8s_resource: 'workload=None, new_name=None, port_forwards=None, *, resource_deps=None',
  k8s_yaml: 'yaml',
  local_resource: 'name, cmd, deps=None, trigger_mode=None, resource_deps=None, *, auto_init=True, env=None',
  secret_settings: 'disable_scrub=False',
};

function recorder([name, parameters]) {
  const fields = parameters.match(/\w+(?==|,|$)(?<!None|True|False)/g).map((field) => `"${field}": ${field}`);
  return `def ${name}(${parameters}):\n  return record({"function": "${name}", ${fields.join(', ')}})\n`;
}

const PRELUDE = `
TRIGGER_MODE_MANUAL = "manual"
calls = []
def record(call):
  calls.append(call)
  return call
${Object.entries(PARAMETERS).map(recorder).join('')}`;

const RUN = `
import json, sys
from starlark_go import Starlark
starlark = Starlark()
starlark.exec(sys.argv[1] + open(sys.argv[2]).read(), filename='Tiltfile')
print(json.dumps(starlark.get('calls')))`;

/** Runs the Tiltfile in starlark-go, Tilt's own interpreter. Gives the calls that it made to each function. */
export async function runTiltfile() {
  const calls = JSON.parse(await python(RUN, PRELUDE, join(projectFolder, 'Tiltfile')));
  return (name) => calls.filter((call) => call.function === name);
}
