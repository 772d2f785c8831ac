import type { Link, Message } from '../../gang/transport/link.ts';
import { recordError } from '../../support/errors.ts';
import type { BufferPool } from './buffer-pool.ts';
import {
  byteCount,
  checkRequestSize,
  decodeJson,
  encodeJson,
  type Payloads,
  type Reply,
  type Request,
  type RequestHeader,
} from './messages.ts';

/** Past either limit the link is not read, so TCP makes the sender wait. */
const MAX_OPEN_REQUESTS = 32;
const MAX_OPEN_BYTES = 8 * 2 ** 20;

/** To keep a payload after it has succeeded, it must share it through the pool. */
export type Handler = (request: Request, payloads: Payloads) => Promise<Reply>;

/** Starts each request in order, without waiting for the one before. Rejects when the link is lost. */
export async function answerRequests(link: Link, handle: Handler, pool: BufferPool): Promise<never> {
  const open = { requests: 0, bytes: 0 };
  let onRoom: (() => void) | undefined;

  async function answer({ id, request }: RequestHeader, { payloads, skippedBytes }: Message): Promise<void> {
    const bytes = byteCount(payloads) + (request.kind === 'read' ? (request.replyBytes ?? 0) : 0);
    open.requests++;
    open.bytes += bytes;
    try {
      if (skippedBytes) checkRequestSize(skippedBytes);
      const { value, payloads: results = [] } = await handle(request, payloads);
      for (const payload of payloads) pool.giveBack(payload);
      await link.send(encodeJson({ id, value }), results);
      for (const result of results) pool.giveBack(result);
    } catch (error) {
      const { name, message } = recordError(error);
      await link.send(encodeJson({ id, error: { name, message } }));
    }
    open.requests--;
    open.bytes -= bytes;
    onRoom?.();
  }

  for (;;) {
    while (open.requests >= MAX_OPEN_REQUESTS || open.bytes >= MAX_OPEN_BYTES) {
      await new Promise<void>((resolve) => (onRoom = resolve));
    }
    const message = await link.receive();
    void answer(decodeJson(message.header), message);
  }
}
