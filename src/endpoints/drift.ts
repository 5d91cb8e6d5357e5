import { getNamedType, type GraphQLSchema, isEnumType, isObjectType } from "graphql";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { type Glance, glanceAt } from "../catalog/glance.ts";
import { codeOf, messageOf } from "../common/errors.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import { findBreaks, type SchemaChange } from "../contract/diff.ts";
import type { BuiltSchema } from "../schema/build.ts";

/** Rows can come to hold an enum's value, and cease to, without any DDL. So only answers tell. */
const STRAY_VALUE = /^Enum "(\w+)" cannot represent value/;
const STRAY_VALUE_MS = 600_000;

/** How a database differs from a version's contract, as far as a gateway can see. */
export class Drift {
  problems: string[] = [];
  /** Whether the schema that the database gives now would lack some of the contract. */
  breaksShape = false;
  readonly #glance: () => Promise<Glance>;
  readonly #build: () => Promise<BuiltSchema>;
  #frozen: GraphQLSchema | undefined;
  #stamp = "";
  /** What the last build showed. */
  #found: string[] = [];
  /** By enum, when it last failed an answer, and which values the contract had then. */
  readonly #strays = new Map<string, { at: number; values: string }>();

  constructor(
    { schemas, roles: [role] }: EndpointSettings,
    withPgClient: WithPgClient,
    build: () => Promise<BuiltSchema>,
  ) {
    this.#glance = () => glanceAt(withPgClient, schemas, role);
    this.#build = build;
  }

  /** Builds the schema for a reload, and takes it as the state to watch from. */
  async reset(frozen: GraphQLSchema): Promise<{ built: BuiltSchema; breaks: SchemaChange[] }> {
    // First, so that DDL during the build shows at the next look.
    const glance = await this.#glance();
    const built = await this.#build();
    const breaks = await findBreaks(frozen, built.schema);
    this.#frozen = frozen;
    this.#found = breaks.map(({ message }) => message);
    this.breaksShape = breaks.length > 0;
    this.#settle(frozen, glance);
    return { built, breaks };
  }

  /** Builds a schema only if the catalog has changed, and only to compare it. */
  async look(served: GraphQLSchema, isOvertaken: () => boolean): Promise<void> {
    const frozen = this.#frozen;
    if (!frozen) return;
    const glance = await this.#glance();
    if (isOvertaken()) return;
    if (glance.stamp !== this.#stamp) {
      const { breaks, values } = await this.#compare(frozen, served);
      if (isOvertaken()) return;
      this.#found = [...breaks, ...values];
      this.breaksShape = breaks.length > 0;
    }
    this.#settle(frozen, glance);
  }

  noteFailure({ message }: Error): void {
    const name = STRAY_VALUE.exec(message)?.[1];
    if (!name || !this.#frozen) return;
    this.#strays.set(name, { at: Date.now(), values: valuesOf(this.#frozen, name).join() });
  }

  async #compare(
    frozen: GraphQLSchema,
    served: GraphQLSchema,
  ): Promise<{ breaks: string[]; values: string[] }> {
    try {
      const { schema } = await this.#build();
      const breaks = (await findBreaks(frozen, schema)).map(({ message }) => message);
      return { breaks, values: newValues(frozen, served, schema) };
    } catch (error) {
      // PostgreSQL's errors, and the network's, say nothing of the schema.
      const code = codeOf(error);
      if (code !== undefined && code !== "SCHEMA_MISSING") throw error;
      return { breaks: [`The schema can no longer be built: ${messageOf(error)}`], values: [] };
    }
  }

  #settle(frozen: GraphQLSchema, { stamp, unreadable }: Glance): void {
    for (const [name, { at, values }] of this.#strays) {
      const isOver = Date.now() - at > STRAY_VALUE_MS || valuesOf(frozen, name).join() !== values;
      if (isOver) this.#strays.delete(name);
    }
    this.#stamp = stamp;
    this.problems = [
      ...this.#found,
      ...unreadable.map(
        ({ view, reader, source }) => `View ${view} fails, as ${reader} may not read ${source}`,
      ),
      ...[...this.#strays.keys()].map(
        (name) => `Answers have failed on a value of enum '${name}' that the contract lacks`,
      ),
    ];
  }
}

/** Values that answers could hold, and that came after the last reload and so past the gate. */
function newValues(frozen: GraphQLSchema, served: GraphQLSchema, live: GraphQLSchema): string[] {
  const answered = Object.values(frozen.getTypeMap())
    .filter((type) => isObjectType(type))
    .flatMap((type) => Object.values(type.getFields()).map((field) => getNamedType(field.type)));
  return [...new Set(answered.filter((type) => isEnumType(type)))].flatMap(({ name }) => {
    const known = [...valuesOf(frozen, name), ...valuesOf(served, name)];
    return valuesOf(live, name)
      .filter((value) => !known.includes(value))
      .map((value) => `Enum value '${value}' was added to enum '${name}', but not to the contract`);
  });
}

function valuesOf(schema: GraphQLSchema, name: string): string[] {
  const type = schema.getType(name);
  return isEnumType(type) ? type.getValues().map((value) => value.name) : [];
}
