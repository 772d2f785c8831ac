import { expect, test } from 'vitest';
import { findObject, parseObjects } from '../../support/charts.ts';
import { helm, secretValues } from '../../support/cluster.ts';
import { runTiltfile } from '../../support/tiltfile.ts';

const callsTo = await runTiltfile();

/** The objects that Tilt would apply. */
async function deployed() {
  const lists = callsTo('k8s_yaml').map(async ({ yaml }) => {
    if (yaml.function === 'encode_yaml_stream') return yaml.objs;
    const options = [`--namespace=${yaml.namespace}`, ...yaml.set.map((setting) => `--set=${setting}`)];
    return parseObjects(await helm(['template', yaml.name, yaml.pathToChartDir, ...options]));
  });
  return (await Promise.all(lists)).flat();
}

const objects = await deployed();

test('the image that Tilt builds is the one that the operator and its workers run', () => {
  const [{ ref, match_in_env_vars }] = callsTo('docker_build');
  const [{ image, env }] = findObject(objects, 'Deployment', 'covey-operator').spec.template.spec.containers;
  expect(image.split(':')[0]).toBe(ref);
  expect(match_in_env_vars).toBe(true);
  expect(env).toContainEqual({ name: 'COVEY_WORKER_IMAGE', value: image });
});

test('every resource, port and Secret that the Tiltfile relies on exists', () => {
  const containerOf = (name) => findObject(objects, 'Deployment', name).spec.template.spec.containers[0];
  for (const { workload, port_forwards } of callsTo('k8s_resource')) {
    expect(containerOf(workload).ports[0].containerPort).toBe(port_forwards);
  }
  const resources = [...callsTo('k8s_resource'), ...callsTo('local_resource')];
  for (const name of resources.flatMap((resource) => resource.resource_deps ?? [])) {
    for (const { valueFrom } of containerOf(name).env.filter((each) => each.valueFrom?.secretKeyRef)) {
      expect(findObject(objects, 'Secret', valueFrom.secretKeyRef.name)).toBeDefined();
    }
  }
});

test('a reload changes no password', async () => {
  expect(await deployed()).toEqual(objects);
});

test("the example waits for its button, and has the development storage's keys", () => {
  const [button] = callsTo('local_resource');
  expect(button).toMatchObject({ trigger_mode: 'manual', auto_init: false });
  const { AWS_ENDPOINT_URL: _forwarded, ...settings } = button.env;
  expect(secretValues(findObject(objects, 'Secret', 'covey-storage'))).toMatchObject(settings);
});
