import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { ChangedFileError, MissingFileError, unlessGone } from '../errors.ts';
import type { ReadOptions, Storage, StoredFile } from '../storage.ts';
import { byUri, joinUri, splitS3Uri } from '../uri.ts';
import type { HttpReply } from './http.ts';
import { partsOf, type SendPart, uploadInParts } from './multipart.ts';
import { notS3 } from './refusals.ts';
import { escapePath, S3Client, type S3Request } from './s3-client.ts';
import type { Patience, Variables } from './settings.ts';
import { childrenOf, parseXml, textIn, type XmlElement } from './xml.ts';

/** The most that S3 copies in one request. */
const COPY_PART_BYTES = 5 * 2 ** 30;
/** A server may copy in silence, at no less than this speed. */
const COPIED_BYTES_PER_MS = 5000;
/** What consoles and Hadoop create to stand for a folder. */
const FOLDER_MARKER = /(\/|_\$folder\$)$/;

interface S3Options {
  warn?: Patience['warn'];
  copyPartBytes?: number;
}

export class S3Storage implements Storage {
  readonly #client: S3Client;
  readonly #copyPartBytes: number;
  /** Buckets that are known to exist. */
  readonly #buckets = new Set<string>();

  constructor(variables: Variables, { warn, copyPartBytes = COPY_PART_BYTES }: S3Options = {}) {
    this.#client = new S3Client(variables, warn);
    this.#copyPartBytes = copyPartBytes;
  }

  async stat(uri: string): Promise<StoredFile | undefined> {
    const { bucket, key } = splitS3Uri(uri);
    if (key === '') return undefined;
    const { status, headers } = await this.#client.call({ method: 'HEAD', uri });
    if (status < 300) return this.#fileOf(uri, headers, headers['content-length']);
    if (status === 404 && this.#buckets.has(bucket)) return undefined;
    // Only the reply to a GET tells a missing file from a missing bucket, or says what is wrong with the keys.
    const range = { range: 'bytes=0-0' };
    const reply = await this.#client.call({ method: 'GET', uri, headers: range, accept: ['NoSuchKey', 416] });
    this.#buckets.add(bucket);
    if (reply.status === 404) return undefined;
    if (reply.status === 416) return this.stat(uri);
    const size = reply.headers['content-range']?.split('/')[1] ?? reply.headers['content-length'];
    return this.#fileOf(uri, reply.headers, size);
  }

  async list(folderUri: string): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    let query = {};
    for (;;) {
      const page = await this.#listPage(folderUri, query);
      files.push(...filesOnPage(page, splitS3Uri(folderUri).bucket));
      if (textIn(page, 'IsTruncated') !== 'true') return files.sort(byUri);
      const token = textIn(page, 'NextContinuationToken');
      if (!token) throw new Error(`${this.#client.server} cut the listing of ${folderUri} short.`);
      query = { 'continuation-token': token };
    }
  }

  async read(uri: string, options?: ReadOptions): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.stream(uri, options)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  async *stream(uri: string, options: ReadOptions = {}): AsyncGenerator<Buffer> {
    let { start = 0, version } = options;
    const { end = Infinity } = options;
    let endure = this.#client.retrier.newOutage();
    while (start < end) {
      const startOfTry = start;
      try {
        const reply = await this.#openRange(uri, { start, end, version });
        if (!reply) return;
        for await (const chunk of this.#checkedChunks(uri, reply, { start, end, version })) {
          version ??= versionOf(reply.headers.etag);
          start += chunk.length;
          yield chunk;
        }
        return;
      } catch (error) {
        if (start > startOfTry) endure = this.#client.retrier.newOutage();
        await endure(error);
      }
    }
  }

  async write(uri: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> {
    const parts = partsOf(content);
    try {
      const first = (await parts.next()).value as Buffer;
      const second = await parts.next();
      if (second.done) {
        await this.#client.call({ method: 'PUT', uri, body: first });
        return;
      }
      await uploadInParts(this.#client, uri, async (sendPart) => {
        for (const body of [first, second.value]) await sendPart({ body });
        for await (const body of parts) await sendPart({ body });
      });
    } finally {
      await parts.return(undefined);
    }
  }

  async writeIfUnchanged(uri: string, content: Uint8Array, version: string | undefined): Promise<boolean> {
    // Some stores ignore conditions. Looking first leaves them only a short race.
    if ((await this.stat(uri))?.version !== version) return false;
    const headers: S3Request['headers'] = version ? { 'if-match': `"${version}"` } : { 'if-none-match': '*' };
    if (await this.#callIf({ method: 'PUT', uri, headers, body: content })) return true;
    // A write whose reply was lost is repeated, and then loses to itself.
    return (await unlessGone(this.read(uri, { end: content.length + 1 })))?.equals(content) ?? false;
  }

  async copy(fromUri: string, toUri: string): Promise<boolean> {
    const source = await this.stat(fromUri);
    if (!source) return false;
    try {
      if (source.size <= this.#copyPartBytes) {
        await this.#client.call({ method: 'PUT', uri: toUri, ...copyOf(source) });
      } else {
        await uploadInParts(this.#client, toUri, (sendPart) => this.#copyParts(source, sendPart));
      }
      return true;
    } catch (error) {
      // Stores differ in the code that they give for a source that is gone.
      if (await this.stat(fromUri)) throw error;
      return false;
    }
  }

  async remove(uri: string, version?: string): Promise<void> {
    if (version === undefined) {
      await this.#client.call({ method: 'DELETE', uri, accept: ['NoSuchKey'] });
    } else if ((await this.stat(uri))?.version === version) {
      await this.#callIf({ method: 'DELETE', uri, headers: { 'if-match': `"${version}"` } });
    }
  }

  /** S3 has no empty folders. */
  async prune(): Promise<void> {}

  async isLink(): Promise<boolean> {
    return false;
  }

  async probe(folderUri: string): Promise<void> {
    // Listing comes first, since some stores create a missing bucket at the first write.
    await this.#listPage(folderUri, { 'max-keys': '1' });
    const uri = joinUri(folderUri, `_probe-${randomUUID()}`);
    await this.write(uri, Buffer.alloc(0));
    await this.remove(uri);
  }

  #fileOf(uri: string, headers: IncomingHttpHeaders, size: string | undefined): StoredFile {
    if (!headers.etag || size === undefined) throw notS3(this.#client.server);
    return { uri, size: Number(size), version: versionOf(headers.etag) };
  }

  async #listPage(folderUri: string, extraQuery: Record<string, string>): Promise<XmlElement> {
    const { bucket, key } = splitS3Uri(folderUri);
    const query = { 'list-type': '2', 'encoding-type': 'url', prefix: key && `${key}/`, ...extraQuery };
    const { text } = await this.#client.call({ method: 'GET', uri: folderUri, isListing: true, query });
    const page = parseXml(text, 'ListBucketResult');
    if (!page) throw notS3(this.#client.server);
    this.#buckets.add(bucket);
    return page;
  }

  /** Undefined if the range starts past the end. */
  #openRange(uri: string, { start, end, version }: Range): Promise<HttpReply | undefined> {
    const headers: Record<string, string> = {};
    if (start > 0 || end < Infinity) headers.range = `bytes=${start}-${end < Infinity ? end - 1 : ''}`;
    if (version) headers['if-match'] = `"${version}"`;
    return this.#client.open({ method: 'GET', uri, headers, accept: [416] });
  }

  /** Holds to the range and the version even if the server, or a proxy, ignored them. */
  async *#checkedChunks(
    uri: string,
    reply: HttpReply,
    { start, end, version }: Range,
  ): AsyncGenerator<Buffer> {
    let position = reply.status === 206 ? start : 0;
    for await (const chunk of reply.body) {
      if (!reply.headers.etag) throw notS3(this.#client.server);
      if (version && versionOf(reply.headers.etag) !== version) throw new ChangedFileError(uri);
      const wanted = chunk.subarray(Math.max(0, start - position), end - position);
      position += chunk.length;
      if (wanted.length > 0) yield wanted;
      if (position > end) return;
    }
  }

  /** False if the request's condition fails. */
  async #callIf(request: S3Request): Promise<boolean> {
    const { status } = await this.#client.call({ ...request, accept: [412, 501, 'NoSuchKey'] });
    if (status !== 501) return status < 300;
    await this.#client.call({ ...request, headers: {} });
    return true;
  }

  async #copyParts(source: StoredFile, sendPart: SendPart): Promise<void> {
    const { headers, timeoutMs } = copyOf(source);
    for (let start = 0; start < source.size; start += this.#copyPartBytes) {
      const last = Math.min(start + this.#copyPartBytes, source.size) - 1;
      await sendPart({
        headers: { ...headers, 'x-amz-copy-source-range': `bytes=${start}-${last}` },
        timeoutMs,
      });
    }
    if (!(await this.stat(source.uri))) throw new MissingFileError(source.uri);
  }
}

interface Range {
  start: number;
  end: number;
  version: string | undefined;
}

function versionOf(entityTag = ''): string {
  return entityTag.replace(/^W\//, '').replaceAll('"', '');
}

function copyOf(source: StoredFile): { headers: Record<string, string>; timeoutMs: number } {
  const { bucket, key } = splitS3Uri(source.uri);
  return {
    headers: { 'x-amz-copy-source': escapePath(`/${bucket}/${key}`) },
    timeoutMs: Math.ceil(source.size / COPIED_BYTES_PER_MS),
  };
}

function filesOnPage(page: XmlElement, bucket: string): StoredFile[] {
  const isEscaped = textIn(page, 'EncodingType') === 'url';
  const files = childrenOf(page, 'Contents').map((entry) => {
    const key = textIn(entry, 'Key') ?? '';
    return {
      uri: `s3://${bucket}/${isEscaped ? decodeURIComponent(key.replaceAll('+', ' ')) : key}`,
      size: Number(textIn(entry, 'Size')),
      version: versionOf(textIn(entry, 'ETag')),
    };
  });
  return files.filter((file) => !FOLDER_MARKER.test(file.uri));
}
