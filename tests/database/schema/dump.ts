import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { migrations } from '@ganglion/maintenance';
import { migrate } from '@ganglion/platform';
import { SUBJECTS } from '../../../tools/subjects.js';
import { ROOT } from '../../harness/worker.ts';
import type { TestDatabase } from '../postgres.ts';
import { highestOid, objectsIn, type SchemaObject } from './catalog.ts';

const HEADER = `-- The schema after all migrations, by the subject that made each part. \`npm run schema\` writes this file.
-- No server runs it: to change the schema, add a migration. It has only the functions that other objects depend on.

set check_function_bodies = off;`;

function subjectOf(migration: string): string {
  const subject = SUBJECTS.find((name) => existsSync(join(ROOT, 'libs', name, 'src/migrations', `${migration}.sql`)));
  if (subject === undefined) throw new Error(`No subject has the file migrations/${migration}.sql`);
  return subject;
}

/** Runs the migrations one by one. The function that it returns says which subject made an object. */
async function migrateBySubject({ db, client }: TestDatabase): Promise<(object: SchemaObject) => string> {
  await migrate(db, []);
  const steps = [{ subject: 'platform', upTo: await highestOid(client) }];
  for (const migration of migrations) {
    await migrate(db, [migration]);
    steps.push({
      subject: migration.isRepeatable ? 'platform' : subjectOf(migration.name),
      upTo: await highestOid(client),
    });
  }
  return ({ oid }) => steps.find(({ upTo }) => oid <= upTo)!.subject;
}

/** Migrates an empty database, and gives the text of schema.sql. */
export async function dumpSchema(database: TestDatabase): Promise<string> {
  const makerOf = await migrateBySubject(database);
  const objects = await objectsIn(database.client);
  const tableOf = ({ table }: SchemaObject) => objects.find(({ kind, name }) => kind === 'table' && name === table);

  /** An index or a trigger cannot come before its table, whoever made it. */
  const sectionOf = (object: SchemaObject): string =>
    SUBJECTS.findLast((subject) => [object, tableOf(object) ?? object].map(makerOf).includes(subject))!;
  const textOf = (object: SchemaObject): string =>
    makerOf(object) === sectionOf(object) ? object.statement : `${object.statement} -- Made by ${makerOf(object)}.`;

  const sections = SUBJECTS.flatMap((subject) => {
    const own = objects.filter((object) => sectionOf(object) === subject);
    const paragraphs = Map.groupBy(own, (object) => (object.kind === 'index' ? tableOf(object) : object));
    const texts = [...paragraphs.values()].map((paragraph) => paragraph.map(textOf).join('\n'));
    return texts.length === 0 ? [] : [`-- ${`libs/${subject} `.padEnd(77, '-')}`, ...texts];
  });
  return `${[HEADER, ...sections].join('\n\n')}\n`;
}
