import { randomUUID } from 'node:crypto';
import { notS3 } from './refusals.ts';
import type { S3Client, S3Reply, S3Request } from './s3-client.ts';
import { parseXml, textIn } from './xml.ts';

const PART_BYTES = 8 * 2 ** 20;
/** S3 takes 10,000 parts. Doubling their size this often reaches its largest object. */
const PARTS_PER_SIZE = 1000;
const UPLOAD_TAG = 'x-amz-meta-covey-upload';

/** Cuts content into the parts of an upload. There is always one, and only the last may be short. */
export async function* partsOf(content: Uint8Array | AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  let partCount = 0;
  let pieces: Buffer[] = [];
  let room = PART_BYTES;
  for await (const chunk of content instanceof Uint8Array ? [content] : content) {
    for (let start = 0; start < chunk.length;) {
      if (room === 0) {
        yield Buffer.concat(pieces);
        pieces = [];
        room = PART_BYTES * 2 ** Math.floor(++partCount / PARTS_PER_SIZE);
      }
      // A copy, since the source may fill the same array again.
      const piece = Buffer.from(chunk.subarray(start, start + room));
      pieces.push(piece);
      start += piece.length;
      room -= piece.length;
    }
  }
  yield Buffer.concat(pieces);
}

export type SendPart = (part: Pick<S3Request, 'body' | 'headers' | 'timeoutMs'>) => Promise<void>;

/** Writes the object from the parts that `fill` sends, in order. If `fill` throws, nothing is left. */
export async function uploadInParts(
  client: S3Client,
  uri: string,
  fill: (sendPart: SendPart) => Promise<void>,
): Promise<void> {
  const tag = randomUUID();
  const opened = await client.call({
    method: 'POST',
    uri,
    query: { uploads: '' },
    headers: { [UPLOAD_TAG]: tag },
  });
  const uploadId = textIn(parseXml(opened.text, 'InitiateMultipartUploadResult'), 'UploadId');
  if (!uploadId) throw notS3(client.server);
  const partTags: string[] = [];
  try {
    await fill(async (part) => {
      const query = { partNumber: String(partTags.length + 1), uploadId };
      partTags.push(tagOf(await client.call({ ...part, method: 'PUT', uri, query })));
    });
  } catch (error) {
    // One try: the store may be the reason for the failure.
    await client.callOnce({ method: 'DELETE', uri, query: { uploadId } }).catch(() => {});
    throw error;
  }

  const body = Buffer.from(
    `<CompleteMultipartUpload>${partTags.map(partElement).join('')}</CompleteMultipartUpload>`,
  );
  const closed = await client.call({
    method: 'POST',
    uri,
    query: { uploadId },
    body,
    accept: ['NoSuchUpload'],
  });
  if (closed.status < 300) return;
  // The reply to an earlier try was lost, or the store dropped the upload.
  const { headers } = await client.call({ method: 'HEAD', uri });
  if (headers[UPLOAD_TAG] !== tag) throw new Error(`The store dropped the unfinished upload of ${uri}.`);
}

function tagOf(reply: S3Reply): string {
  return textIn(parseXml(reply.text, 'CopyPartResult'), 'ETag') ?? reply.headers.etag ?? '';
}

function partElement(tag: string, index: number): string {
  return `<Part><PartNumber>${index + 1}</PartNumber><ETag>${tag}</ETag></Part>`;
}
