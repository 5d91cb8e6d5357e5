// A project's plugin may guard a field by wrapping its plan, which a compiled statement would skip.
// So each of its hooks is watched, and whatever has another plan afterwards is left to Grafast.
import type { GraphQLSchema } from "graphql";

/** By `Type`, `Type.field` or `Type.field(argument:)`, the plugin that made or changed it. */
export type PluginChanges = Map<string, string>;

/** Stands among the changes for a plugin with Grafast middleware. */
export const EVERY_OPERATION = "every operation";

/** A type, field, argument or enum value, as its config or as the finished thing. */
interface Part {
  name?: string;
  args?: Parts;
  extensions?: { grafast?: object };
}
type Parts = Record<string, Part> | readonly Part[];

interface Context {
  Self: { name: string };
  scope: { fieldName: string; argName: string };
}

type Named = [coordinate: string, part: Part];
type PartsOf = (input: never, context: Context) => Named[];
type Hook = (input: never, build: unknown, context: Context) => never;

/** What decides how a part runs. */
const PLANS = [
  "plan",
  "resolve",
  "applyPlan",
  "apply",
  "baked",
  "applyScope",
  "fields",
  "defaultValue",
];

const entriesOf = (parts: Parts = {}): Named[] =>
  Array.isArray(parts) ? parts.map((part: Part) => [part.name ?? "", part]) : Object.entries(parts);

const argumentsOf = (field: string, args: Parts | undefined): Named[] =>
  entriesOf(args).map(([name, argument]) => [`${field}(${name}:)`, argument]);

const fieldsOf = (type: string, fields: Parts): Named[] =>
  entriesOf(fields).flatMap(([name, field]) => [
    [`${type}.${name}`, field],
    ...argumentsOf(`${type}.${name}`, field.args),
  ]);

/** An input or an enum counts as a whole, since a variable may hold any part of it. */
const membersOf = (type: string, members: Parts): Named[] =>
  entriesOf(members).map(([, member]) => [type, member]);

const fieldOf = ({ Self, scope }: Context): string => `${Self.name}.${scope.fieldName}`;
const wholeType = (type: Part): Named[] => [[type.name ?? "", type]];

const WATCHED: Record<string, PartsOf> = {
  GraphQLObjectType: wholeType,
  GraphQLObjectType_fields: (fields: Parts, { Self }) => fieldsOf(Self.name, fields),
  GraphQLObjectType_fields_field: (field: Part, { Self, scope }) =>
    fieldsOf(Self.name, { [scope.fieldName]: field }),
  GraphQLObjectType_fields_field_args: (args: Parts, context) =>
    argumentsOf(fieldOf(context), args),
  GraphQLObjectType_fields_field_args_arg: (argument: Part, context) =>
    argumentsOf(fieldOf(context), { [context.scope.argName]: argument }),
  GraphQLInputObjectType: wholeType,
  GraphQLInputObjectType_fields: (fields: Parts, { Self }) => membersOf(Self.name, fields),
  GraphQLInputObjectType_fields_field: (field: Part, { Self }) => [[Self.name, field]],
  GraphQLEnumType_values: (values: Parts, { Self }) => membersOf(Self.name, values),
  GraphQLEnumType_values_value: (value: Part, { Self }) => [[Self.name, value]],
  finalize: (schema: GraphQLSchema) =>
    Object.values(schema.getTypeMap()).flatMap((type) => {
      if ("getValues" in type) return membersOf(type.name, type.getValues());
      if (!("getFields" in type)) return [];
      const partsOf = "getInterfaces" in type ? fieldsOf : membersOf;
      return partsOf(type.name, type.getFields() as Parts);
    }),
};

/** The same preset, in which all plugins but `own` note in `changes` what they do to plans. */
export function watchPlugins(
  preset: GraphileConfig.ResolvedPreset,
  own: readonly GraphileConfig.Plugin[],
  changes: PluginChanges,
): GraphileConfig.ResolvedPreset {
  const plugins = preset.plugins.map((plugin) =>
    own.includes(plugin) ? plugin : watchPlugin(plugin, changes),
  );
  return { ...preset, plugins };
}

function watchPlugin(plugin: GraphileConfig.Plugin, changes: PluginChanges): GraphileConfig.Plugin {
  if (plugin.grafast) changes.set(EVERY_OPERATION, plugin.name);
  if (!plugin.schema?.hooks) return plugin;
  const watch = (hook: unknown, partsOf: PartsOf): unknown => {
    if (Array.isArray(hook)) return hook.map((each) => watch(each, partsOf));
    if (typeof hook !== "function") {
      const described = hook as { callback: Hook };
      return { ...described, callback: watch(described.callback, partsOf) };
    }
    const watched: Hook = (input, build, context) => {
      const before = plansOf(partsOf(input, context));
      const output = (hook as Hook)(input, build, context);
      // A hook that returns nothing gets PostGraphile's own complaint.
      if (!(output as unknown)) return output;
      for (const [coordinate, plans] of plansOf(partsOf(output, context))) {
        if (!areSame(plans, before.get(coordinate))) changes.set(coordinate, plugin.name);
      }
      return output;
    };
    return watched;
  };
  const hooks = Object.entries<unknown>({ ...plugin.schema.hooks }).map(([name, hook]) => {
    const partsOf = WATCHED[name];
    return [name, partsOf && hook ? watch(hook, partsOf) : hook] as const;
  });
  return { ...plugin, schema: { ...plugin.schema, hooks: Object.fromEntries(hooks) } };
}

function plansOf(parts: Named[]): Map<string, unknown[]> {
  const plans = new Map<string, unknown[]>();
  for (const [coordinate, part] of parts) {
    const found = plans.get(coordinate) ?? [];
    for (const holder of [part, part.extensions?.grafast ?? {}]) {
      found.push(...PLANS.map((key) => Reflect.get(holder, key) as unknown));
    }
    plans.set(coordinate, found);
  }
  return plans;
}

function areSame(after: unknown[], before: unknown[] | undefined): boolean {
  return before?.length === after.length && after.every((plan, at) => plan === before[at]);
}
