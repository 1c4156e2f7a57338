import { join, relative } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../harness/worker.ts';

export interface Source {
  readonly program: ts.Program;
  readonly checker: ts.TypeChecker;
  /** The files of apps/ and libs/, without their tests. */
  readonly files: readonly ts.SourceFile[];
}

const isProduct = (path: string): boolean =>
  /^(apps|libs)\/.*\.ts$/.test(relative(ROOT, path)) && !/\.(spec|suite)\.ts$|\/testing\//.test(relative(ROOT, path));

/**
 * Reads the source as `npm run typecheck` does. That takes seconds, so do it once in a spec.
 * @param examples Further files, by their path from the root. They are in `program`, and not in `files`.
 */
export function loadSource(examples: Readonly<Record<string, string>> = {}): Source {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.source.json'), (path) => ts.sys.readFile(path));
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const paths = fileNames.filter(isProduct);
  const texts = new Map(Object.entries(examples).map(([path, text]) => [join(ROOT, path), text]));
  const host = ts.createCompilerHost(options, true);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...paths, ...texts.keys()], options, host);
  return { program, checker: program.getTypeChecker(), files: paths.map((path) => program.getSourceFile(path)!) };
}

/** The nodes under `root` that pass the test, in the order of the source. */
export function nodesIn<T extends ts.Node>(root: ts.Node, test: (node: ts.Node) => node is T): T[] {
  const found: T[] = [];
  const visit = (node: ts.Node): void => {
    if (test(node)) found.push(node);
    node.forEachChild(visit);
  };
  visit(root);
  return found;
}

/** Where a name is declared, through any imports. */
export function declarationOf(checker: ts.TypeChecker, name: ts.Node): ts.Declaration | undefined {
  const symbol =
    ts.isShorthandPropertyAssignment(name.parent) && name.parent.name === name
      ? checker.getShorthandAssignmentValueSymbol(name.parent)
      : checker.getSymbolAtLocation(name);
  const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  return target?.valueDeclaration ?? target?.declarations?.[0];
}

export const pathOf = (node: ts.Node): string => relative(ROOT, node.getSourceFile().fileName);

/** The file and the line, for a message. */
export function placeOf(node: ts.Node): string {
  return `${pathOf(node)}:${node.getSourceFile().getLineAndCharacterOfPosition(node.getStart()).line + 1}`;
}
