#!/usr/bin/env node
import "../common/runtime.ts";
import { run } from "./program.ts";

process.exitCode = await run(process.argv);
