export interface Tables {
  accounts: { user_id: string; is_guest: boolean };
  devices: {
    nid: number;
    user_id: string;
    device_id: string;
    display_name: string | null;
    last_seen_at: Date | null;
    last_seen_ip: string | null;
    user_agent: string | null;
  };
  access_tokens: {
    hash: string;
    device_nid: number;
    expires_at: Date | null;
    refresh_hash: string | null;
    refresh_expires_at: Date | null;
    /** The row whose refresh token made this one. A device has at most these two. */
    replaces: string | null;
    /** The application service that logged in, if one did. */
    logged_in_by: string | null;
  };
  transactions: { device_nid: number; key: string; event_id: string | null; created_at: Date };
}
