export { compare } from './compare.ts';
export { flush } from './files.ts';
export { isDigest, isKey, type ByteRange, type LocalFile, type Provider, type StoredObject } from './provider.ts';
export { Providers } from './providers.ts';
export { spool, sweepSpool, type SpooledFile } from './spool.ts';
