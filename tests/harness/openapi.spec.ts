import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client, closeConnections } from './client.ts';
import { ApiSpec, hasSpec } from './openapi.ts';
import { ROOT } from './worker.ts';

const folder = mkdtempSync(join(tmpdir(), 'ganglion-spec-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const answering = (schema: object) => ({
  get: { responses: { 200: { content: { 'application/json': { schema } } } } },
});

beforeAll(() => {
  const api = join(folder, 'api/client-server');
  mkdirSync(join(api, 'definitions'), { recursive: true });
  writeFileSync(join(api, 'definitions/thing.yaml'), 'required: [size]\nproperties: { size: { type: integer } }');
  const paths = {
    '/things/{name}': answering({ $ref: 'definitions/thing.yaml' }),
    '/things/all': answering({ type: 'array' }),
  };
  const servers = [{ variables: { basePath: { default: '/_matrix/client/v3' } } }];
  writeFileSync(join(api, 'things.yaml'), JSON.stringify({ servers, paths }));
});

it('fails a response that breaks the schema of its operation, or an error that is not a Matrix error', async () => {
  const spec = new ApiSpec(folder);
  const check = (path: string, status: number, body: unknown) =>
    spec.check('GET', `/_matrix/client/${path}`, status, body);
  await check('v3/things/a', 200, { size: 1 });
  await check('v3/things/all', 200, []);
  await expect(check('v3/things/a?b=c', 200, {})).rejects.toThrow("must have required property 'size'");
  await expect(check('r0/things/a', 200, { size: '1' })).rejects.toThrow('size must be integer');
  await expect(check('v3/things/all', 200, { size: 1 })).rejects.toThrow('must be array');
  await expect(check('v3/things/a', 404, { message: 'Not found' })).rejects.toThrow("'errcode'");
});

it('checks what a test client receives against the real spec, wherever there is one', async () => {
  const socket = join(folder, 'wrong.sock');
  await using server = createServer((_request, response) => {
    response.writeHead(200, { 'content-type': 'application/json' }).end('{"user_id":1}');
  });
  await once(server.listen(socket), 'listening');
  const outcome = await new Client(`unix:${socket}`).outcome('GET', '/account/whoami').catch(String);
  await closeConnections();
  expect(outcome).toContain(hasSpec ? 'breaks the spec: data/user_id must be string' : '200');
});

it('says in one line that the spec is absent, and nothing when it is there', async () => {
  const noticeWith = async (MATRIX_SPEC_DIR: string) => {
    const script = `(await import('./tests/harness/spec-folder.js')).default()`;
    const options = { cwd: ROOT, env: { MATRIX_SPEC_DIR } };
    return (await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], options)).stderr.trim();
  };
  expect(await noticeWith(folder)).toBe('');
  expect(await noticeWith(join(folder, 'absent'))).toMatch(/^Responses are not checked .*absent.*MATRIX_SPEC_DIR.*$/);
  await expect(new ApiSpec(join(folder, 'absent')).check('GET', '/things/a', 200, {})).resolves.toBeUndefined();
});
