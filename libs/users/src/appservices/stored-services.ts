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
  type Migration,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { dump } from 'js-yaml';
import { sql } from 'kysely';
import type { AppService } from './app-service.ts';
import { serviceFrom } from './registration-files.ts';
import { parseYaml } from './registration.ts';

export const storedServicesMigration: Migration = {
  name: 'stored-services-1',
  sql: `
    -- The document is the registration's YAML, with a placeholder for its as_token.
    create table appservices (id text primary key, token_hash text not null unique, document text not null);

    create function log_write_register_appservice(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      if exists (select from appservices where id = args->>'id') and args->'replaces' = 'false' then
        return '"id"';
      end if;
      if exists (select from appservices where token_hash = args->>'tokenHash' and id <> args->>'id') then
        return '"as_token"';
      end if;
      insert into appservices values (args->>'id', args->>'tokenHash', args->>'document')
      on conflict (id) do update set token_hash = excluded.token_hash, document = excluded.document;
      if args->'listens' = 'true' then
        insert into appservice_cursors (id, position) values (args->>'id', first_position)
        on conflict (id) do update set failures = 0, retry_at = now();
      else
        delete from appservice_cursors where id = args->>'id';
      end if;
      return null;
    end $$;

    create function log_write_remove_appservice(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      delete from appservices where id = args->>'id';
      if not found then return 'true'; end if;
      delete from appservice_cursors where id = args->>'id';
      delete from network_rooms where appservice_id = args->>'id';
      return null;
    end $$;
    select log_link_operations();
  `,
};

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
