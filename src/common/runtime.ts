// Carries the global GraphileConfig namespace, which the config's types name, into users' projects.
/// <reference types="graphile-config" preserve="true" />

// Imported before PostGraphile, which reads these as it loads.

// Grafast's development mode is several times slower, and it warns when neither variable is set.
process.env.GRAPHILE_ENV ??= "production";

// The one thing that PostGraphile needs and Node 20 lacks.
if (!Object.hasOwn(Promise, "withResolvers")) {
  Promise.withResolvers = <T>(): PromiseWithResolvers<T> => {
    const parts: Partial<PromiseWithResolvers<T>> = {};
    parts.promise = new Promise<T>((resolve, reject) => Object.assign(parts, { resolve, reject }));
    return parts as PromiseWithResolvers<T>;
  };
  process.emitWarning(
    `PostGraphile supports Node 22 and later. Running on ${process.version} with a stand-in for Promise.withResolvers.`,
  );
}

export {};
