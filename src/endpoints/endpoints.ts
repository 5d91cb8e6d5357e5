import { internalSettings, versionSettings } from "../config/endpoints.ts";
import { Endpoint, type EndpointServices } from "./endpoint.ts";

/** The gateway's endpoints: the internal one, and a version for each contract as it appears. */
export class Endpoints {
  readonly internal: Endpoint | undefined;
  /** Until the published contracts have been read, any version may turn out to exist. */
  areKnown = false;
  readonly #services: EndpointServices;
  readonly #byPath = new Map<string, Endpoint>();

  constructor(services: EndpointServices) {
    this.#services = services;
    const settings = internalSettings(services.config);
    this.internal = settings && this.#add(new Endpoint(settings, services));
  }

  get all(): Endpoint[] {
    return [...this.#byPath.values()];
  }

  at(path: string): Endpoint | undefined {
    return this.#byPath.get(path);
  }

  named(name: string): Endpoint | undefined {
    return this.all.find(({ settings }) => settings.name === name);
  }

  ensureVersion(name: string): Endpoint {
    const services = this.#services;
    return (
      this.named(name) ?? this.#add(new Endpoint(versionSettings(services.config, name), services))
    );
  }

  async close(): Promise<void> {
    await Promise.all(this.all.map(({ pools }) => pools.close()));
  }

  #add(endpoint: Endpoint): Endpoint {
    this.#byPath.set(endpoint.settings.path, endpoint);
    return endpoint;
  }
}
