export type { Finding } from './finding.ts';
export { checkCertificate, checkStorage } from './files.ts';
export { checkFromOutside } from './outside.ts';
export { checkPostgres, checkRedisServer } from './stores.ts';
