import { Config, LogFollower, MatrixError, notFound, toColumn } from '@ganglion/platform';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import type { AppService } from './app-service.ts';
import { SERVICES_CHANGED } from './entries.ts';
import type { StoredService } from './functions.ts';
import { loadRegistrations } from './registration-files.ts';
import { sameAsAnother, StoredServices } from './stored-services.ts';

const RETRY_MS = 1000;

const exclusive = (message: string): MatrixError => new MatrixError(400, 'M_EXCLUSIVE', message);

/** The registry. Nothing else knows where services come from, or keeps a list of them. */
@Injectable()
export class AppServices implements OnModuleInit {
  readonly inFiles: readonly AppService[];
  private services: readonly AppService[];
  /** How many changes the log has told of, and how many of them `services` reflects. */
  private readonly changes = { told: 1, loaded: 0 };
  private loading: Promise<void> | undefined;
  private readonly listeners: (() => void)[] = [];

  constructor(
    { settings }: Config,
    private readonly stored: StoredServices,
    follower: LogFollower,
  ) {
    this.services = this.inFiles = loadRegistrations(settings);
    const note = (): void => {
      this.changes.told += 1;
      this.keepTrying();
    };
    follower.subscribe(SERVICES_CHANGED, { apply: note, reset: note });
  }

  onModuleInit(): Promise<void> {
    return this.refresh();
  }

  /** A request that finds it so must wait for `refresh`. */
  get isStale(): boolean {
    return this.changes.loaded < this.changes.told;
  }

  async refresh(): Promise<void> {
    while (this.isStale) await (this.loading ??= this.load().finally(() => (this.loading = undefined)));
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Reads a registration that an admin gave, and refuses one that clashes with a file's. */
  check(yaml: string): { service: AppService; stored: Omit<StoredService, 'replaces'> } {
    const service = this.stored.parse(yaml);
    const rival = this.rivalOf(service);
    if (rival) throw sameAsAnother(`${rival.id === service.id ? 'id' : 'as_token'}, in appservice_registrations`);
    return { service, stored: this.stored.toStore(service, yaml) };
  }

  /** Why a service that is not in the database cannot be removed. */
  notStored(id: string): MatrixError {
    if (!this.inFiles.some((service) => service.id === id)) return notFound('There is no such application service');
    return new MatrixError(400, 'M_UNKNOWN', 'It is in appservice_registrations. Take its file away, and restart.');
  }

  /** @deprecated Use `BridgeRegistry`. */
  async register(yaml: string, replaces: boolean): Promise<AppService> {
    const { service, stored } = this.check(yaml);
    const args = { ...stored, replaces, listens: service.url !== undefined };
    const result = await this.stored.writeAsReleased('register_appservice', args);
    if (!result.committed) throw sameAsAnother(result.refusal);
    return service;
  }

  /** @deprecated Use `BridgeRegistry`. */
  async remove(id: string): Promise<void> {
    if (!(await this.stored.writeAsReleased('remove_appservice', { id: toColumn(id) })).committed)
      throw this.notStored(id);
  }

  get all(): readonly AppService[] {
    return this.services;
  }

  /** Those that have a URL. */
  get listening(): AppService[] {
    return this.services.filter(({ url }) => url !== undefined);
  }

  byId(id: string | undefined): AppService | undefined {
    return this.services.find((service) => service.id === id);
  }

  byToken(tokenHash: string): AppService | undefined {
    return this.services.find((service) => service.tokenHash === tokenHash);
  }

  /** Throws if the ID is another's than the given service's or, with none, than an ordinary user's to manage. */
  checkUnreserved(kind: 'users' | 'aliases', id: string, serviceId?: string): void {
    if (this.byId(serviceId)?.reserves(kind, id)) return;
    if (this.services.some((service) => service.reserves(kind, id))) {
      throw exclusive(`${id} is reserved for an application service`);
    }
  }

  checkInNamespace(kind: 'users' | 'aliases', id: string, serviceId: string): void {
    if (!this.byId(serviceId)?.has(kind, id)) throw exclusive(`${id} is outside this application service's namespaces`);
  }

  /** A service creates only within its namespaces, and nobody within another's exclusive one. */
  checkMayCreate(kind: 'users' | 'aliases', id: string, serviceId?: string): void {
    if (serviceId !== undefined) this.checkInNamespace(kind, id, serviceId);
    this.checkUnreserved(kind, id, serviceId);
  }

  private rivalOf({ id, tokenHash }: AppService): AppService | undefined {
    return this.inFiles.find((other) => other.id === id || other.tokenHash === tokenHash);
  }

  /** A file that came later wins. */
  private async load(): Promise<void> {
    const { told } = this.changes;
    this.services = [...this.inFiles, ...(await this.stored.load()).filter((service) => !this.rivalOf(service))];
    this.changes.loaded = told;
    for (const listener of this.listeners) listener();
  }

  /** The barrier reports an outage of Postgres. */
  private keepTrying(): void {
    this.refresh().catch(() => setTimeout(() => this.keepTrying(), RETRY_MS).unref());
  }
}
