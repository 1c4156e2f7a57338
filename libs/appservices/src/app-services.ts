import { Config, MatrixError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { AppService } from './app-service.ts';
import { loadRegistrations } from './registration-files.ts';

const exclusive = (message: string): MatrixError => new MatrixError(400, 'M_EXCLUSIVE', message);

/** The registry. Nothing else knows where services come from, or keeps a list of them. */
@Injectable()
export class AppServices {
  private readonly services: readonly AppService[];

  constructor({ settings }: Config) {
    this.services = loadRegistrations(settings);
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
}
