// Prisma's native schema engine is a download from outside npm. Prisma 6 can use the WebAssembly
// build of that engine instead, which reaches the database through this adapter.
import { randomUUID } from "node:crypto";
import { PrismaPg } from "@prisma/adapter-pg";

const TEXT = 25;
/** The engine reads columns of type "char" from the catalog, which the stock adapter refuses. */
const CHAR = 18;

// The engine never clears its timer for the advisory lock, which would delay each exit by 10 s.
const { setTimeout } = globalThis;
globalThis.setTimeout = (work, ms, ...rest) =>
  ms >= 10_000 ? setTimeout(work, ms, ...rest).unref() : setTimeout(work, ms, ...rest);

async function connect(url) {
  const schema = url.searchParams.get("schema") ?? "public";
  const config = {
    connectionString: url.href,
    options: `-c search_path=${schema}`,
    max: 1,
    allowExitOnIdle: true,
  };
  const adapter = await new PrismaPg(config, { schema }).connect();
  const performIO = adapter.performIO.bind(adapter);
  return Object.assign(adapter, {
    async performIO(query) {
      const result = await performIO(query);
      for (const field of result.fields ?? [])
        if (field.dataTypeID === CHAR) field.dataTypeID = TEXT;
      return result;
    },
    // As one query, like the native engine. The stock adapter cuts it at every semicolon.
    executeScript: async (sql) => void (await performIO({ sql, args: [], argTypes: [] })),
  });
}

/** The stock adapter drops it before it has disconnected, which fails. */
async function connectToShadowDb(url) {
  const name = `prisma_migrate_shadow_db_${randomUUID()}`;
  const main = await connect(url);
  await main.executeScript(`CREATE DATABASE "${name}"`);
  const shadow = await connect(Object.assign(new URL(url), { pathname: name }));
  const disconnect = shadow.dispose.bind(shadow);
  return Object.assign(shadow, {
    async dispose() {
      await disconnect();
      await main.executeScript(`DROP DATABASE IF EXISTS "${name}" WITH (FORCE)`);
      await main.dispose();
    },
  });
}

const url = new URL(process.env.DIRECT_URL ?? process.env.DATABASE_URL);

export default {
  experimental: { adapter: true },
  engine: "js",
  adapter: async () => ({
    provider: "postgres",
    adapterName: "@prisma/adapter-pg",
    connect: () => connect(url),
    connectToShadowDb: () => connectToShadowDb(url),
  }),
};
