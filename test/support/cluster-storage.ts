/** The chart's development storage, as the tests reach it from outside the cluster. */
import { spawn } from 'node:child_process';
import { buffer } from 'node:stream/consumers';
import { Client } from 'minio';
import { onTestFinished } from 'vitest';
import { system } from './cluster.ts';

const S3_SERVICE = 'service/covey-s3';
const S3_PORT = 8333;

/** `host:port` of a Service, by default one of the release, until the calling test ends. */
export async function reachService(service, port, onFinished = onTestFinished, namespace = system) {
  // A direct route is faster than a tunnel, and outlives a restart of the API server.
  if (process.env.COVEY_TEST_SERVICES_ROUTED) {
    return `${(await namespace.get(service)).spec.clusterIP}:${port}`;
  }
  const tunnel = spawn('kubectl', ['--namespace', namespace.name, 'port-forward', service, `:${port}`]);
  onFinished(() => void tunnel.kill());
  tunnel.stderr.resume();
  return new Promise((resolve, reject) => {
    tunnel.stdout.setEncoding('utf8').on('data', (text) => {
      const address = /127\.0\.0\.1:\d+/.exec(text);
      if (address) resolve(address[0]);
    });
    tunnel.on('close', () => reject(new Error(`kubectl could not forward a port to ${service}.`)));
  });
}

/** Files below the COVEY_ROOT of these settings, read and written without Covey's own storage code. */
export async function openClusterStorage(podSettings, onFinished) {
  const endpoint = new URL(`http://${String(await reachService(S3_SERVICE, S3_PORT, onFinished))}`);
  const client = new Client({
    endPoint: endpoint.hostname,
    port: Number(endpoint.port),
    useSSL: false,
    region: podSettings.AWS_REGION,
    accessKey: podSettings.AWS_ACCESS_KEY_ID,
    secretKey: podSettings.AWS_SECRET_ACCESS_KEY,
  });
  const root = new URL(podSettings.COVEY_ROOT);
  const bucket = root.hostname;
  const prefix = `${root.pathname}/`.slice(1);

  return {
    /** Makes a `covey` on this machine see the same files as the pods. */
    env: { ...podSettings, AWS_ENDPOINT_URL: endpoint.origin },
    write: (name, content) => client.putObject(bucket, prefix + name, Buffer.from(content)),
    read: async (name) => buffer(await client.getObject(bucket, prefix + name)),
    remove: (name) => client.removeObject(bucket, prefix + name),
    /** The names below a folder, relative to it. */
    async list(folder) {
      const start = `${prefix}${folder}/`;
      const objects = await client.listObjects(bucket, start, true).toArray();
      return objects.map((object) => object.name.slice(start.length));
    },
  };
}
