import { buildConnector, Client } from 'undici';

const UNIX = 'unix:';
const CONNECT_TIMEOUT_MS = 2000;
/** Above the longest long poll. */
const HEADERS_TIMEOUT_MS = 360_000;

export const isUnixAddress = (address: string): boolean => address.startsWith(UNIX);

/** The connections to one replica. undici's own pool would pass every open long poll to find one that is free. */
export class Connections {
  private readonly origin: string;
  private readonly connect: buildConnector.connector;
  /** The last one is used first, so that those that are not needed time out. */
  private readonly free: Client[] = [];
  private isClosed = false;

  constructor(address: string) {
    const socketPath = isUnixAddress(address) ? address.slice(UNIX.length) : undefined;
    this.origin = socketPath === undefined ? address : 'http://localhost';
    this.connect = buildConnector({ socketPath, timeout: CONNECT_TIMEOUT_MS });
  }

  /** For one request. A client whose connection has closed opens another. */
  take(): Client {
    return this.free.pop() ?? new Client(this.origin, { connect: this.connect, headersTimeout: HEADERS_TIMEOUT_MS });
  }

  giveBack(client: Client): void {
    if (this.isClosed) void client.close();
    else this.free.push(client);
  }

  /** Open requests are finished first. */
  close(): void {
    this.isClosed = true;
    for (const client of this.free.splice(0)) void client.close();
  }
}
