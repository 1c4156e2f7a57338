import { join } from 'node:path';
import ts from 'typescript';
import { ALIASES } from '../../tools/subjects.js';
import { ROOT } from '../harness/worker.ts';
import released from './released-exports.json' with { type: 'json' };

// Only our own files are read, which is enough to follow each export and takes a fraction of the time.
const paths = Object.fromEntries([...ALIASES].map(([name, file]) => [name, [join(ROOT, file)]]));
const options = { paths, noLib: true, types: [], allowImportingTsExtensions: true };
const host = ts.createCompilerHost(options);
host.fileExists = (path) => path.startsWith(join(ROOT, 'libs')) && ts.sys.fileExists(path);
const program = ts.createProgram(Object.values(paths).flat(), options, host);

it.each(Object.entries(released))('%s still exports every value and type that was released', (library, names) => {
  const checker = program.getTypeChecker();
  const module = checker.getSymbolAtLocation(program.getSourceFile(paths[library]![0]!)!)!;
  const exported = new Set(checker.getExportsOfModule(module).map(({ name }) => name));
  expect(names.split(' ').filter((name) => !exported.has(name))).toEqual([]);
});
