// Reads the command line and the config from the code. Scripts use it too, so it does without Vitest.
import { Command } from "commander";

/** The commander program that `run` of `cli/program.ts` builds. */
export async function programOf(run) {
  const { parseAsync } = Command.prototype;
  const programs = [];
  Command.prototype.parseAsync = async function () {
    return programs.push(this);
  };
  await run([]).finally(() => (Command.prototype.parseAsync = parseAsync));
  return programs[0];
}

/** Every `[name, command]` below a command, such as `keys create`. */
export function commandsOf(parent, prefix = "") {
  return parent.commands.flatMap((command) => [
    [prefix + command.name(), command],
    ...commandsOf(command, `${prefix}${command.name()} `),
  ]);
}

/** The dotted keys of a zod object, down to the plain values. */
export function keysOf(schema, prefix = "") {
  const { shape, innerType, options } = schema.def;
  const inner = innerType ?? options?.find((option) => option.shape);
  if (inner) return keysOf(inner, prefix);
  if (!shape) return [prefix.slice(0, -1)];
  return Object.entries(shape).flatMap(([key, value]) => keysOf(value, `${prefix}${key}.`));
}
