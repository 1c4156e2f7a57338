import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Config, messageOf, readTextFile, StartupError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import Negotiator from 'negotiator';
import { z } from 'zod';
import { ENGLISH, PLACEHOLDER, type Language } from './text.ts';

const SETTING = 'branding.translations';
const MAX_HEADER_LENGTH = 256;
const RIGHT_TO_LEFT_SCRIPTS = ['Adlm', 'Arab', 'Hebr', 'Nkoo', 'Rohg', 'Syrc', 'Thaa'];

type Catalogue = readonly (readonly [english: string, translation: string])[];

function localeOf(tag: string): Intl.Locale | undefined {
  try {
    return new Intl.Locale(tag);
  } catch {
    return undefined;
  }
}

const placeholdersOf = (message: string): string[] => message.match(PLACEHOLDER) ?? [];

function faultsOf([english, translation]: Catalogue[number]): string[] {
  const [wanted, given] = [new Set(placeholdersOf(english)), new Set(placeholdersOf(translation))];
  return [
    ...[...wanted.difference(given)].map((name) => `lacks ${name}`),
    ...[...given.difference(wanted)].map((name) => `has ${name}, which the English does not`),
  ].map((fault) => `the translation of ${JSON.stringify(english)} ${fault}`);
}

function parsed(text: string, label: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new StartupError(`${label}: is not valid JSON: ${messageOf(error)}`);
  }
}

/** An empty translation is one that has not been made yet. */
function readCatalogue(path: string, label: string): Catalogue {
  const { data } = z.record(z.string(), z.string()).safeParse(parsed(readTextFile(path, label), label));
  if (!data) throw new StartupError(`${label}: expected an object that gives a string for each English message`);
  const catalogue = Object.entries(data).filter(([, translation]) => translation.trim() !== '');
  const faults = catalogue.flatMap(faultsOf);
  if (faults.length > 0) throw new StartupError(faults.map((fault) => `${label}: ${fault}`).join('\n'));
  return catalogue;
}

function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => /^[^.].*\.json$/.test(name));
  } catch (error) {
    throw new StartupError(`${SETTING}: cannot be read as a folder: ${messageOf(error)}`);
  }
}

function readCatalogues(folder: string): Map<string, Catalogue> {
  const catalogues = new Map<string, Catalogue>();
  for (const file of filesIn(folder).sort()) {
    const [label, name] = [`${SETTING}: ${file}`, basename(file, '.json').replaceAll('_', '-')];
    const tag = /^[a-z]{2,3}(-|$)/i.test(name) ? localeOf(name)?.baseName : undefined;
    if (tag === undefined) throw new StartupError(`${label}: expected a language's name, as in de.json or pt-BR.json`);
    if (catalogues.has(tag)) throw new StartupError(`${label}: another file is for ${tag} too`);
    catalogues.set(tag, readCatalogue(join(folder, file), label));
  }
  return catalogues;
}

/** What `pt-BR` lacks comes from `pt`, and then from the operator's English. */
function languageOf(tag: string, catalogues: ReadonlyMap<string, Catalogue>): Language {
  const { language, script = '' } = new Intl.Locale(tag).maximize();
  return {
    tag,
    direction: RIGHT_TO_LEFT_SCRIPTS.includes(script) ? 'rtl' : 'ltr',
    locale: tag === ENGLISH.tag ? ENGLISH.locale : tag,
    messages: new Map([ENGLISH.tag, language, tag].flatMap((each) => catalogues.get(each) ?? [])),
  };
}

/** English, and the languages that the operator has added. */
@Injectable()
export class Translations {
  private readonly languages: ReadonlyMap<string, Language>;

  constructor({ settings }: Config) {
    const folder = settings.branding.translations;
    const catalogues = folder === undefined ? new Map<string, Catalogue>() : readCatalogues(folder);
    const tags = [ENGLISH.tag, ...[...catalogues.keys()].sort()];
    this.languages = new Map(tags.map((tag) => [tag, languageOf(tag, catalogues)]));
  }

  choose(acceptLanguage = ''): Language {
    const negotiator = new Negotiator({ headers: { 'accept-language': acceptLanguage.slice(0, MAX_HEADER_LENGTH) } });
    const tag = negotiator.language([...this.languages.keys()]) ?? ENGLISH.tag;
    const language = this.languages.get(tag) ?? ENGLISH;
    const regional = negotiator.languages().find((each) => each.startsWith(`${tag}-`));
    return { ...language, locale: localeOf(regional ?? '')?.baseName ?? language.locale };
  }
}
