import {
  Config,
  Database,
  entry,
  invalidParam,
  LogWriter,
  MatrixError,
  StartupError,
  toColumn,
  type EntryKind,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { dump } from 'js-yaml';
import { sql } from 'kysely';
import type { AppService } from './app-service.ts';
import { serviceFrom } from './registration-files.ts';
import { parseYaml } from './registration.ts';

/** It says no more, so that no token travels in the log. */
export const SERVICES_CHANGED: EntryKind<object> = { name: 'appservices' };

const LABEL = 'The registration';

export const sameAsAnother = (key: string): MatrixError =>
  new MatrixError(409, 'M_UNKNOWN', `Another application service has the same ${key}`);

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
    const rows = await this.db.rows(
      sql<{ token_hash: string; document: string }>`select token_hash, document from appservices order by id`,
    );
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

  /** One that replaces another goes on from where that one was. */
  async add({ id, tokenHash, url }: AppService, yaml: string, replaces: boolean): Promise<void> {
    const document = dump(Object.assign({}, parseYaml(yaml, LABEL), { as_token: 'hashed' }));
    const result = await this.log.append<string>({
      operation: 'register_appservice',
      args: { id, tokenHash, document, replaces, listens: url !== undefined },
      entries: [entry(SERVICES_CHANGED, {})],
    });
    if (!result.committed) throw sameAsAnother(result.refusal);
  }

  /** False if there is no such service. */
  async remove(id: string): Promise<boolean> {
    const write = {
      operation: 'remove_appservice',
      args: { id: toColumn(id) },
      entries: [entry(SERVICES_CHANGED, {})],
    };
    return (await this.log.append<true>(write)).committed;
  }
}
