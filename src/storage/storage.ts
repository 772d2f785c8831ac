/**
 * Files and S3 behind one interface. Every uri here is a full one: `s3://bucket/key` or an absolute path,
 * with no slash at the end. Deadlines and retries happen underneath; what a person must fix is a UserError.
 */
export interface Storage {
  /** Undefined when there is no such file. */
  stat(uri: string): Promise<StoredFile | undefined>;
  /** Every file below a folder, at any depth, in name order. Empty when there is no such folder. */
  list(folderUri: string): Promise<StoredFile[]>;
  read(uri: string, options?: ReadOptions): Promise<Buffer>;
  /** Like `read`, in bounded memory. A broken download goes on where it stopped. */
  stream(uri: string, options?: ReadOptions): AsyncIterable<Buffer>;
  /** Writes a file whole or not at all, making folders as needed. */
  write(uri: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void>;
  /** Writes a small file only if it still has this version (undefined: is still absent). False if not. */
  writeIfUnchanged(uri: string, content: Uint8Array, version: string | undefined): Promise<boolean>;
  /**
   * Publishes a file of Covey's own under a second name in the same store. False if the source is gone:
   * removing it is how a commit disarms a writer that fell behind.
   */
  copy(fromUri: string, toUri: string): Promise<boolean>;
  /** Given a version, leaves any other alone. Removing a file that is not there is no error. */
  remove(uri: string, version?: string): Promise<void>;
  /** Removes a folder, and the folders in it, as far as they hold no file. */
  prune(folderUri: string): Promise<void>;
  /** Whether this is a symbolic link, through which a change would land elsewhere. */
  isLink(uri: string): Promise<boolean>;
  /** Refuses a folder that cannot be written to. Leaves nothing behind. */
  probe(folderUri: string): Promise<void>;
}

export interface StoredFile {
  uri: string;
  size: number;
  /** Changes when the content does: an ETag, or a modification time. */
  version: string;
}

export interface ReadOptions {
  start?: number;
  /** Exclusive. */
  end?: number;
  /** Fail, rather than mix two contents, if the file no longer has this version. */
  version?: string;
}
