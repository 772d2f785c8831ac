import { messageOf } from '../support/errors.ts';
import type { Step } from './step.ts';
import { loadCodec } from './transport/codec.ts';
import type { Link } from './transport/link.ts';

export interface Hello {
  gangId: string;
  worker: number;
}

const HELLO = loadCodec<Hello>('gang.proto', 'Hello');
const STEP = loadCodec<{ call: string; routes: { from: number; to: number }[] }>('gang.proto', 'Step');

export function sendHello(link: Link, hello: Hello): Promise<void> {
  return link.send(HELLO.encode(hello));
}

export async function receiveHello(link: Link): Promise<Hello> {
  return HELLO.decode((await link.receive()).header);
}

/** Sends this worker's step and returns that of the worker at the other end. */
export async function tradeSteps(link: Link, worker: number, { call, parcels }: Step): Promise<Step> {
  const payloads = parcels.map((parcel) => parcel.bytes);
  try {
    const [message] = await Promise.all([
      link.receive(),
      link.send(STEP.encode({ call, routes: parcels }), payloads),
    ]);
    const step = STEP.decode(message.header);
    return {
      call: step.call,
      parcels: step.routes.map(({ from, to }, index) => ({ from, to, bytes: message.payloads[index]! })),
    };
  } catch (error) {
    throw new Error(`Worker ${worker} was lost: ${messageOf(error)}.`, { cause: error });
  }
}
