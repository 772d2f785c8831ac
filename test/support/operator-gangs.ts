import { api, trainJob } from './operator-cluster.ts';
import { workerNodes } from './cluster-nodes.ts';

/** Two workers fill a node, and a gang needs all places but one, so two gangs fit alone but not together. */
export async function crowdedGang() {
  const nodes = await workerNodes();
  const { cpu } = (await api.get(`/api/v1/nodes/${nodes[0]}`)).status.allocatable;
  const milliCpus = Math.floor(parseInt(cpu) * (cpu.endsWith('m') ? 1 : 1000) * 0.34);
  return { workers: 2 * nodes.length - 1, milliCpus };
}

/**
 * Runs two such gangs at once. Gives when the first worker of the earlier gang ended, and when the first worker of
 * the later one got a node. With no gang scheduling the later gang would take the spare place at once.
 */
export async function raceGangs(arena, scheduling) {
  const { workers, milliCpus } = await crowdedGang();
  const spec = { workers, scheduling, resources: { requests: { cpu: `${milliCpus}m` } } };
  const gangs = await Promise.all(['left', 'right'].map((name) => arena.start(trainJob(name, spec))));
  const statuses = await Promise.all(gangs.map((gang) => gang.reaches({ phase: 'Complete' })));
  const times = await Promise.all(gangs.map(async (gang) => timesOf(await gang.pods())));
  const [earlier, later] = times.toSorted((left, right) => left.placedAt - right.placedAt);
  return { gangs, statuses, workers, earlierEndedAt: earlier.endedAt, laterPlacedAt: later.placedAt };
}

function timesOf(pods) {
  const first = (times) => Math.min(...times.filter(Boolean).map((time) => Date.parse(time)));
  const placed = ({ type, status }) => type === 'PodScheduled' && status === 'True';
  return {
    placedAt: first(pods.map(({ status }) => status.conditions.find(placed)?.lastTransitionTime)),
    endedAt: first(pods.map(({ status }) => status.containerStatuses?.[0].state.terminated?.finishedAt)),
  };
}
