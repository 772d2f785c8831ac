/**
 * What kubectl cannot do to a node goes through the program that COVEY_TEST_NODE_COMMAND names, called as
 * `stop NODE`, `start NODE` or `exec NODE COMMAND…`.
 */
import { kubectl, run } from './cluster.ts';

/** The nodes that take pods, in name order. */
export async function workerNodes() {
  const { items } = JSON.parse(await kubectl(['get', 'nodes', '--output=json']));
  const isControlPlane = (taint) => taint.key === 'node-role.kubernetes.io/control-plane';
  return items.filter((node) => !node.spec.taints?.some(isControlPlane)).map((node) => node.metadata.name);
}

/** The node that runs the operator, Redis and S3, and that no test stops. */
export async function stableNode() {
  return (await workerNodes())[0];
}

/** A node that a test may stop. */
export async function spareNode() {
  const [, spare] = await workerNodes();
  if (!spare) throw new Error('This test needs two nodes that take pods.');
  return spare;
}

function nodeCommand(...args) {
  const program = process.env.COVEY_TEST_NODE_COMMAND;
  if (!program) throw new Error('This test acts on a node. Set COVEY_TEST_NODE_COMMAND.');
  return run(program, args);
}

/** Cuts the node's power. */
export function stopNode(node) {
  return nodeCommand('stop', node);
}

export function startNode(node) {
  return nodeCommand('start', node);
}

/** Runs a command such as `pgrep` or `kill` among the node's processes, and gives what it printed. */
export function onNode(node, ...command) {
  return nodeCommand('exec', node, ...command);
}
