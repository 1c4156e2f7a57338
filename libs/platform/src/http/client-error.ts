import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { CORS_HEADERS } from './headers.ts';
import { MatrixError } from './matrix-error.ts';

function errorFor(code: string | undefined): MatrixError {
  if (code === 'HPE_HEADER_OVERFLOW') return new MatrixError(431, 'M_TOO_LARGE', 'The URL and headers are too large');
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') return new MatrixError(408, 'M_UNKNOWN', 'The request was sent too slowly');
  return new MatrixError(400, 'M_UNKNOWN', 'The request is not valid HTTP');
}

/** Answers what Node could not read as a request, in the form of every other error. */
export function answerClientError({ code }: NodeJS.ErrnoException, socket: Duplex): void {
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
