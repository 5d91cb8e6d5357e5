import { PassThrough } from "node:stream";
import { expect, test } from "vitest";
import { startCommand } from "../../src/guard/command.ts";
import { KeptInput, MAX_INPUT_BYTES } from "../../src/guard/input.ts";

const reading = (input, from, length) => {
  const script = `process.exit(fs.readFileSync(${from}).length === ${length} ? 0 : 1)`;
  return startCommand({ words: [process.execPath, "--eval", script], environment: {} }, { input });
};

test("input is given again, also as /dev/stdin, though its end came late", async () => {
  const source = new PassThrough();
  const input = new KeptInput(source);
  source.write("ab");
  const first = await reading(input, "0", 3);
  source.end("c");
  expect(await first.failure).toBeUndefined();
  expect(await (await reading(input, '"/dev/stdin"', 3)).failure).toBeUndefined();
});

test("input beyond the limit reaches the tool whole, and is not kept", async () => {
  const source = new PassThrough();
  const input = new KeptInput(source);
  source.write(Buffer.alloc(MAX_INPUT_BYTES + 1));
  source.end("c");
  const { failure } = await reading(input, "0", MAX_INPUT_BYTES + 2);
  expect([await failure, input.isWhole]).toEqual([undefined, false]);
});
