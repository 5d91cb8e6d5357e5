/** The environment before Stillgate adds NODE_ENV and the like, which would steer another tool. */
export const inheritedEnvironment = { ...process.env };

/** What follows `--` is another tool's command. */
export function ownArguments(argv: string[]): string[] {
  return argv.includes("--") ? argv.slice(0, argv.indexOf("--")) : argv;
}
