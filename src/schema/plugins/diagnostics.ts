// PostGraphile tells of what it skips through the console, and has no hook for most of it.
import { AsyncLocalStorage } from "node:async_hooks";
import { format, stripVTControlCharacters } from "node:util";
import { messageOf } from "../../common/errors.ts";

/** Hears of whatever the build leaves out of the schema. */
export type Warn = (message: string) => void;

const METHODS = ["log", "warn", "error"] as const;

/** Only a token: timers and sockets that a build opens keep it, and would keep the build with it. */
const currentBuild = new AsyncLocalStorage<symbol>();
const running = new Map<symbol | undefined, Warn>();
let restoreConsole: (() => void) | undefined;

/** Sends what `build` prints to `warn`. What the rest of the process prints passes untouched. */
export async function capturingConsole<T>(warn: Warn, build: () => Promise<T>): Promise<T> {
  restoreConsole ??= divertConsole();
  const token = Symbol();
  running.set(token, warn);
  try {
    return await currentBuild.run(token, build);
  } finally {
    running.delete(token);
    if (running.size === 0) {
      restoreConsole();
      restoreConsole = undefined;
      // Before Node 24, a storage in use slows every promise of the process.
      currentBuild.disable();
    }
  }
}

function divertConsole(): () => void {
  const restorers = METHODS.map((method) => {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to the console below
    const original = console[method];
    const diverted = (...parts: unknown[]): void => {
      const warn = running.get(currentBuild.getStore());
      if (warn) warn(asLine(format(...parts.filter(isReadable))));
      else original.apply(console, parts);
    };
    console[method] = diverted;
    return () => {
      if (console[method] === diverted) console[method] = original;
    };
  });
  return () => restorers.forEach((restore) => restore());
}

/** Reports in full the errors, mostly name collisions, of which PostGraphile prints one line. */
export function recoverableErrorsPlugin(warn: Warn): GraphileConfig.Plugin {
  return {
    name: "StillgateRecoverableErrorsPlugin",
    schema: {
      hooks: {
        build: {
          after: ["SwallowErrors"],
          callback(build) {
            if (build.options.dontSwallowErrors) return build;
            build.handleRecoverableError = (error) =>
              warn(`A part of the schema is left out: ${asLine(messageOf(error))}`);
            return build;
          },
        },
      },
    },
  };
}

/** Some messages come with pages of catalog rows. */
function isReadable(part: unknown, index: number): boolean {
  return index === 0 || typeof part !== "object" || part instanceof Error;
}

function asLine(text: string): string {
  return stripVTControlCharacters(text).replace(/\s+/g, " ").trim();
}
