import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { gateway, key, LISTED, send, v1 } from "./setup.ts";

describe("persisted operations", () => {
  const sha256 = (text) => createHash("sha256").update(text).digest("hex");
  const apollo = (text) => ({
    extensions: { persistedQuery: { version: 1, sha256Hash: sha256(text) } },
  });

  test("a listed one runs by its id, also over GET", async () => {
    const { data } = await send(undefined, { method: "GET", search: "?documentId=listed" });
    expect(data).toEqual({ assays: { totalCount: 4 } });
  });

  test("a client registers one under its hash, and under no other", async () => {
    const query = "{ sample(id: 2) { id } }";
    expect((await v1(undefined, {}, apollo(query))).body.errors[0].message).toBe(
      "PersistedQueryNotFound",
    );
    expect((await v1("{ nodeId }", {}, apollo(query))).code).toBe("BAD_REQUEST");
    expect((await v1("{ nodeId }", {}, { documentId: "listed" })).code).toBe("BAD_REQUEST");
    await v1(query, {}, apollo(query));
    expect((await v1(undefined, {}, apollo(query))).data).toEqual({ sample: { id: 2 } });
  });

  test("an allow-list runs nothing else", async () => {
    const v2 = gateway.partner(key, "v2");
    const answers = [
      await v2(undefined, {}, { documentId: "listed" }),
      await v2(LISTED),
      await v2("{ nodeId }"),
      await v2("{ nodeId }", {}, apollo("{ nodeId }")),
      await v2("{ nodeId }", {}, { documentId: "listed" }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 403, 403, 403]);
  });
});
