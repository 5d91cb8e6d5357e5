#!/usr/bin/env node
import module from "node:module";
import { sizeHeap } from "./heap.ts";
import { ownArguments } from "./inherited.ts";

const own = ownArguments(process.argv);
if (own.includes("serve")) sizeHeap();
// graphql-js is slower otherwise.
if (!own.includes("dev")) process.env.NODE_ENV ??= "production";
// Node 20 has no compile cache.
(module as Partial<typeof module>).enableCompileCache?.();

await import("../common/runtime.ts");
const { run } = await import("./program.ts");
process.exitCode = await run(process.argv);
