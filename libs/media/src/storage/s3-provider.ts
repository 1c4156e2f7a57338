import { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  NoSuchKey,
  NotFound,
  paginateListObjectsV2,
  S3Client,
} from '@aws-sdk/client-s3';
import { parseSize, type S3ProviderSettings } from '@ganglion/platform';
import { isKey, type ByteRange, type LocalFile, type Provider, type StoredObject } from './provider.ts';
import { s3TargetOf, type S3Target } from './s3-target.ts';
import { uploadInParts, uploadWhole, type Destination } from './s3-upload.ts';

/** A download holds a connection for as long as its client takes, and the SDK's 50 would soon be used up. */
const AGENT = { maxSockets: 1024 };
/** S3 takes no more in one request. */
const MAX_PUT_BYTES = 5_000_000_000;
const SILENT = { debug: () => undefined, info: () => undefined, warn: () => undefined, error: () => undefined };

function unlessMissing(error: unknown): undefined {
  if (error instanceof NoSuchKey || error instanceof NotFound) return undefined;
  throw error;
}

export class S3Provider implements Provider {
  readonly kind = 's3';
  readonly location: string;
  readonly checksAtStartup: boolean;
  private readonly target: S3Target;
  private readonly client: S3Client;

  constructor(
    readonly name: string,
    private readonly settings: S3ProviderSettings,
  ) {
    this.target = s3TargetOf(name, settings);
    const { bucket, prefix, region, endpoint, isVirtualHost } = this.target;
    const { key, secret, token } = settings;
    this.location = `${endpoint === undefined ? 's3:/' : new URL(endpoint).origin}/${bucket}/${prefix}`;
    this.checksAtStartup = settings.startup_check;
    this.client = new S3Client({
      region,
      endpoint,
      forcePathStyle: !isVirtualHost,
      credentials: key && secret ? { accessKeyId: key, secretAccessKey: secret, sessionToken: token } : undefined,
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { connectionTimeout: 5000, socketTimeout: 120_000, httpAgent: AGENT, httpsAgent: AGENT },
      // Failures are thrown. The SDK would also print some, between the lines of the log.
      logger: SILENT,
    });
  }

  /** By a listing, because without the right to list, S3 answers 403 for an object that is merely missing. */
  async check(): Promise<void> {
    await this.client.send(
      new ListObjectsV2Command({ Bucket: this.target.bucket, Prefix: this.target.prefix, MaxKeys: 1 }),
    );
  }

  volume(): Promise<string> {
    return Promise.resolve(this.location);
  }

  async stat(key: string): Promise<StoredObject | undefined> {
    const head = await this.client.send(new HeadObjectCommand(this.at(key))).catch(unlessMissing);
    return head && { key, size: head.ContentLength ?? 0, modified: head.LastModified ?? new Date(0) };
  }

  async read(key: string, range?: ByteRange): Promise<Readable | undefined> {
    const Range = range && `bytes=${range.start}-${range.end}`;
    const object = await this.client.send(new GetObjectCommand({ ...this.at(key), Range })).catch(unlessMissing);
    return object?.Body instanceof Readable ? object.Body : undefined;
  }

  put(key: string, file: LocalFile): Promise<void> {
    const { kms, use_bucket_key: BucketKeyEnabled, multipart_threshold: threshold } = this.settings;
    const encryption = kms === undefined ? {} : ({ ServerSideEncryption: 'aws:kms', SSEKMSKeyId: kms } as const);
    const upload =
      file.size > 0 && file.size >= Math.min(parseSize(threshold), MAX_PUT_BYTES) ? uploadInParts : uploadWhole;
    return upload(this.client, { ...this.at(key), ...encryption, BucketKeyEnabled }, file);
  }

  async delete(key: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand(this.at(key))).catch(unlessMissing);
  }

  async *list(prefix = ''): AsyncGenerator<StoredObject> {
    const { bucket: Bucket, prefix: base } = this.target;
    for await (const page of paginateListObjectsV2(
      { client: this.client },
      { Bucket, Prefix: base + prefix, Delimiter: '/' },
    )) {
      for (const { Key = '', Size = 0, LastModified = new Date(0) } of page.Contents ?? []) {
        const key = Key.slice(base.length);
        if (isKey(key)) yield { key, size: Size, modified: LastModified };
      }
    }
  }

  close(): void {
    this.client.destroy();
  }

  private at(key: string): Destination {
    if (!isKey(key)) throw new RangeError(`${JSON.stringify(key)} is not a key`);
    return { Bucket: this.target.bucket, Key: this.target.prefix + key };
  }
}
