import type { Readable } from 'node:stream';

export interface StoredObject {
  readonly key: string;
  readonly size: number;
  readonly modified: Date;
}

/** Both ends are included, as in HTTP. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

export interface LocalFile {
  readonly path: string;
  readonly size: number;
}

/** A key names no folder and no hidden file. */
export const isKey = (text: string): boolean => /^[\w-][\w.-]{0,199}$/.test(text);

/** Media is kept under the SHA-256 of its bytes. */
export const isDigest = (key: string): boolean => /^[0-9a-f]{64}$/.test(key);

/** A flat set of objects. Reading one that does not exist gives nothing; a provider that is away throws. */
export interface Provider {
  readonly name: string;
  readonly kind: 'local' | 's3';
  /** For people. It holds no secret. */
  readonly location: string;
  readonly checksAtStartup: boolean;
  /** A folder from which `put` takes a file without copying it. */
  incoming?(): Promise<string>;
  check(willWrite: boolean): Promise<void>;
  /** Tells the storage that is there now from any other, such as the bare mount point. Nothing if never written to. */
  volume(): Promise<string | undefined>;
  stat(key: string): Promise<StoredObject | undefined>;
  read(key: string, range?: ByteRange): Promise<Readable | undefined>;
  /** The object appears whole and durable, or not at all. */
  put(key: string, file: LocalFile): Promise<void>;
  delete(key: string): Promise<void>;
  /** In the order of the keys. */
  list(prefix?: string): AsyncIterable<StoredObject>;
  close?(): void;
}
