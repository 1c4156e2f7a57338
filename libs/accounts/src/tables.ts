import type { Migration } from '@ganglion/platform';
import type { Generated } from 'kysely';

export const accountsMigration: Migration = {
  name: 'accounts-1',
  sql: `
    create table accounts (
      user_id text primary key,
      password_hash text,
      admin boolean not null default false,
      is_guest boolean not null default false,
      created_at timestamptz not null default now()
    );

    create table setup_tokens (hash text primary key);

    create table auth_sessions (
      hash text primary key,
      purpose text not null,
      proofs jsonb not null default '{}',
      created_at timestamptz not null default now()
    );
  `,
};

export interface Tables {
  accounts: { user_id: string; password_hash: string | null; admin: Generated<boolean>; created_at: Generated<Date> };
  setup_tokens: { hash: string };
  auth_sessions: {
    hash: string;
    purpose: string;
    proofs: Generated<Record<string, string>>;
    created_at: Generated<Date>;
  };
}
