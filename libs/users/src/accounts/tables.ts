import type { Generated } from 'kysely';
import type { EmailPurpose } from './email/messages.ts';

export interface Tables {
  accounts: {
    user_id: string;
    password_hash: string | null;
    admin: boolean;
    is_guest: boolean;
    deactivated: boolean;
    /** The position in the log at which the user asked to be erased. */
    erased_at: number | null;
    erased: Generated<boolean>;
    /** The account is deactivated, and not every hook has finished with it. */
    cleanup_pending: boolean;
  };
  setup_tokens: { hash: string };
  registration_tokens: {
    hash: string;
    uses_allowed: number | null;
    completed: Generated<number>;
    expiry_time: number | null;
    created_at: Generated<Date>;
  };
  auth_sessions: {
    hash: string;
    purpose: string;
    user_id: string | null;
    flows: string[][];
    proofs: Record<string, string>;
    parameters: string | null;
    created_at: Generated<Date>;
  };
  short_lived_tokens: { hash: string; kind: string; user_id: string | null; expires_at: Date };
  email_addresses: { address: string; user_id: string; validated_at: Date; added_at: Date };
  email_validations: {
    sid: string;
    purpose: EmailPurpose;
    address: string;
    client_secret_hash: string;
    token_hashes: string[];
    send_attempt: number | null;
    next_link: string | null;
    validated_at: Date | null;
    expires_at: Date;
  };
}
