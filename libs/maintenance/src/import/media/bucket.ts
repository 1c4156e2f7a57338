import { Readable } from 'node:stream';
import { GetObjectCommand, NoSuchKey, S3Client, S3ServiceException } from '@aws-sdk/client-s3';
import { messageOf, StartupError } from '@ganglion/platform';
import type { SynapseBucket } from '../config/media-stores.ts';
import { UnreadableFile, type FoundFile, type StoreReader } from './stores.ts';

const SILENT = { debug: () => undefined, info: () => undefined, warn: () => undefined, error: () => undefined };

/** S3 denies access to an object that is merely missing, unless the key may list the bucket. */
const OF_ONE_OBJECT = ['AccessDenied', 'InvalidObjectState', 'InvalidRequest'];

/** The bucket of Synapse's S3 storage provider. */
export class BucketReader implements StoreReader {
  readonly location: string;
  private readonly client: S3Client;

  constructor(private readonly store: SynapseBucket) {
    const { bucket, prefix, region = 'us-east-1', endpoint, isVirtualHost, credentials } = store;
    this.location = `s3://${bucket}/${prefix}`;
    this.client = new S3Client({
      region,
      endpoint,
      credentials: credentials && { ...credentials },
      forcePathStyle: !isVirtualHost,
      followRegionRedirects: true,
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { connectionTimeout: 5000, socketTimeout: 120_000 },
      logger: SILENT,
    });
  }

  async open(path: string): Promise<FoundFile | undefined> {
    const { bucket, prefix, customerKey } = this.store;
    const encryption = customerKey && {
      SSECustomerAlgorithm: 'AES256',
      SSECustomerKey: Buffer.from(customerKey).toString('base64'),
    };
    try {
      const command = new GetObjectCommand({ Bucket: bucket, Key: prefix + path, ...encryption });
      const { Body: body, ContentLength: size = 0 } = await this.client.send(command);
      if (!(body instanceof Readable)) return undefined;
      body.on('error', () => undefined);
      return { size, chunks: () => this.chunksOf(body), close: () => body.destroy() };
    } catch (error) {
      if (error instanceof NoSuchKey) return undefined;
      if (error instanceof S3ServiceException && OF_ONE_OBJECT.includes(error.name))
        throw new UnreadableFile(`${this.location}${path}: ${error.name}`);
      throw this.outage(error);
    }
  }

  close(): void {
    this.client.destroy();
  }

  private async *chunksOf(body: Readable): AsyncGenerator<Buffer> {
    try {
      yield* body;
    } catch (error) {
      throw this.outage(error);
    }
  }

  private outage(cause: unknown): StartupError {
    return new StartupError(`Cannot read Synapse's bucket ${this.location}: ${messageOf(cause)}`, { cause });
  }
}
