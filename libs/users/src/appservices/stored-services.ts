import {
  Config,
  Database,
  entry,
  invalidParam,
  LogWriter,
  MatrixError,
  StartupError,
  type WriteResult,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { dump } from 'js-yaml';
import type { AppService } from './app-service.ts';
import { SERVICES_CHANGED } from './entries.ts';
import type { StoredService } from './functions.ts';
import { serviceFrom } from './registration-files.ts';
import { parseYaml } from './registration.ts';

const LABEL = 'The registration';

export const sameAsAnother = (key: string): MatrixError =>
  new MatrixError(409, 'M_UNKNOWN', `Another application service has the same ${key}`);

export function storedFormOf({ id, tokenHash }: AppService, yaml: string): Omit<StoredService, 'replaces'> {
  return { id, tokenHash, document: dump(Object.assign({}, parseYaml(yaml, LABEL), { as_token: 'hashed' })) };
}

/** The services that admins have registered, as against those in files. */
@Injectable()
export class StoredServices {
  /** By what they were made from, so that one which has not changed stays the same object. */
  private known = new Map<string, AppService>();

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly config: Config,
  ) {}

  async load(): Promise<AppService[]> {
    const rows = await this.db.builder
      .selectFrom('appservices')
      .select(['token_hash', 'document'])
      .orderBy('id')
      .execute();
    this.known = new Map(
      rows.map(({ token_hash: hash, document }) => [
        hash + document,
        this.known.get(hash + document) ?? this.parse(document, hash),
      ]),
    );
    return [...this.known.values()];
  }

  parse(yaml: string, tokenHash?: string): AppService {
    try {
      return serviceFrom(yaml, LABEL, this.config.settings.server_name, tokenHash);
    } catch (error) {
      throw error instanceof StartupError ? invalidParam(error.message) : error;
    }
  }

  toStore(service: AppService, yaml: string): Omit<StoredService, 'replaces'> {
    return storedFormOf(service, yaml);
  }

  /** Runs a function that the released migrations made, which also writes the service's cursor. */
  writeAsReleased(operation: string, args: object): Promise<WriteResult<string>> {
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- Only the released methods of `AppServices` come here.
    return this.log.append({ operation, args, entries: [entry(SERVICES_CHANGED, {})] });
  }
}
