import type { Settings } from './config/schema.ts';

/** The injection token for the settings. */
export class Config {
  constructor(readonly settings: Settings) {}
}

/** Where clients reach this server, with no trailing slash. It never comes from a request, which anyone can write. */
export function clientBaseUrl({ well_known: wellKnown, server_name: name, port }: Settings): string {
  return (
    wellKnown.client?.replace(/\/+$/, '') ?? (name === 'localhost' ? `http://localhost:${port}` : `https://${name}`)
  );
}
