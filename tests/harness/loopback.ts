/** Tests name servers that do not exist. With these settings, a server neither looks them up nor asks a notary. */
export const LOOPBACK_ONLY = {
  GANGLION_TRUSTED_SERVERS: '[]',
  GANGLION_IP_RANGE_ALLOWLIST: '["127.0.0.1"]',
  GANGLION_ALLOWED_REMOTE_SERVER_NAMES: '["localhost:*"]',
};
