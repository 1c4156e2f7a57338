import { STATUS_CODES, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { CORS_HEADERS } from './headers.ts';
import { MatrixError } from './matrix-error.ts';

const TIMED_OUT = 'ERR_HTTP_REQUEST_TIMEOUT';
const PERIOD_MS = 60_000;
const MIN_BYTES_PER_PERIOD = 60 * 1024;

/** The connections on which an upload is arriving. */
const uploading = new WeakSet<Duplex>();

function errorFor(code: string | undefined): MatrixError {
  if (code === 'HPE_HEADER_OVERFLOW') return new MatrixError(431, 'M_TOO_LARGE', 'The URL and headers are too large');
  if (code === TIMED_OUT) return new MatrixError(408, 'M_UNKNOWN', 'The request was sent too slowly');
  return new MatrixError(400, 'M_UNKNOWN', 'The request is not valid HTTP');
}

/** Answers what Node could not read as a request, in the form of every other error. */
export function answerClientError({ code }: Pick<NodeJS.ErrnoException, 'code'>, socket: Duplex): void {
  if (code === TIMED_OUT && uploading.has(socket)) return;
  if (code !== 'ECONNRESET' && socket.writable) {
    const { status, body } = errorFor(code);
    const json = JSON.stringify(body);
    const headers = {
      ...CORS_HEADERS,
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(json),
      connection: 'close',
    };
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
    socket.write([`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`, ...lines, '', json].join('\r\n'));
  }
  socket.destroy();
}

/** Frees a request from `client_timeout`, for as long as it is unanswered and its body comes at 1 KiB a second. */
export function allowSlowBody(request: IncomingMessage, response: ServerResponse): void {
  const { socket } = request;
  let seen = socket.bytesRead;
  const release = (): void => {
    clearInterval(timer);
    uploading.delete(socket);
  };
  const timer = setInterval(() => {
    const isComing = socket.bytesRead - seen >= MIN_BYTES_PER_PERIOD && !response.headersSent;
    seen = socket.bytesRead;
    if (isComing && !request.complete) return;
    release();
    if (request.complete) return;
    if (response.headersSent) socket.destroy();
    else answerClientError({ code: TIMED_OUT }, socket);
  }, PERIOD_MS).unref();
  uploading.add(socket);
  request.once('close', release);
}
