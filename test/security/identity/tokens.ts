import { afterEach, describe, expect, vi, test } from "vitest";
import fc from "fast-check";
import { CompactSign, decodeJwt } from "jose";
import { remoteKeys } from "../../../src/auth/jwks.ts";
import { internalToken } from "../../support/gateway.ts";
import { eventually } from "../../support/process.ts";
import {
  gateway,
  issuer,
  lab,
  ME,
  MY_PARTNER,
  publishKey,
  signer,
  statusOf,
  stranger,
} from "./setup.ts";

describe("tokens", () => {
  afterEach(() => {
    vi.restoreAllMocks();
    issuer.isDown = false;
  });

  test("the command's token carries its claims to SQL, and only an allowed role", async () => {
    const [allowed, refused] = await Promise.all([
      lab.run(["token", "--claim", "user_id=2", "--claim", "team=a=b", "--json"]),
      lab.run(["token", "--role", "postgres"]),
    ]);
    const { data } = await gateway.internal(allowed.json.token)("{ claims }");
    expect(data.claims).toBe("internal_user,2,a=b");
    expect([refused.code, refused.stdout]).toEqual([2, ""]);
  });

  test.each([
    ["--expires", "0", "INVALID_DURATION"],
    ["--claim", "nbf=1", "INVALID_CLAIM"],
  ])("the command makes no token that is of no use: %s %s", async (flag, value, expected) => {
    const { code, json } = await lab.run(["token", flag, value, "--json"]);
    expect([code, json.error?.code]).toEqual([2, expected]);
  });

  test("a numeric claim that a double cannot hold reaches SQL with its own digits", async () => {
    const usual = JSON.stringify(decodeJwt(await internalToken({ user_id: 2, team: 0 })));
    const token = await new CompactSign(
      Buffer.from(usual.replace('"team":0', '"team":9007199254740993')),
    )
      .setProtectedHeader({ alg: "HS256" })
      .sign(Buffer.from(lab.env.JWT_SECRET));
    const { data } = await gateway.internal(token)("{ claims }");
    expect(data.claims).toBe("internal_user,2,9007199254740993");
  });

  test("a claim in another letter case does not overwrite the partner", async () => {
    const token = await signer.sign({ Partner_Id: 1, "https://id.example/x": 1 });
    expect((await gateway.partner(token)(MY_PARTNER)).data.partners.nodes).toEqual([{ id: 2 }]);
  });

  test("a key that the issuer rotates in is taken, and in an outage known keys go on working", async () => {
    const rotated = await publishKey("second");
    await eventually(async () => (await statusOf(await rotated.sign())) === 200);
    issuer.isDown = true;
    const unseen = await (await publishKey("third")).sign();
    await eventually(async () => (await statusOf(unseen)) === 503);
    expect(await statusOf(await rotated.sign({ jti: "new" }))).toBe(200);
    issuer.isDown = false;
    await eventually(async () => (await statusOf(unseen)) === 200);
  });

  test("made-up key ids cause one fetch a second; a removed key and a long outage end trust", async () => {
    let now = Date.now();
    vi.spyOn(Date, "now").mockImplementation(() => now);
    await publishKey("retiring");
    const keys = remoteKeys(new URL(issuer.url));
    const outcome = (kid) =>
      keys({ alg: "ES256", kid }).then(
        () => "found",
        ({ code }) => code,
      );
    const before = issuer.fetches;
    for (let n = 0; n < 20; n++) expect(await outcome(`x${n}`)).toBe("ERR_JWKS_NO_MATCHING_KEY");
    expect(issuer.fetches).toBe(before + 1);

    expect(await outcome("retiring")).toBe("found");
    issuer.keys.pop();
    now += 301_000;
    await eventually(async () => (await outcome("retiring")) === "ERR_JWKS_NO_MATCHING_KEY");

    issuer.isDown = true;
    now += 3_599_000;
    expect(await outcome("first")).toBe("found");
    now += 2000;
    expect(await outcome("first")).toBe("IDENTITY_PROVIDER_UNAVAILABLE");
  });

  test("no role or claim passes from one request to the next on a pooled connection", async () => {
    const keys = await Promise.all([1, 2, 3].map((partner) => lab.createKey(partner)));
    const asPartner = async ({ partner, fault }) => {
      const call = gateway.partner(keys[partner - 1].key);
      if (fault) expect((await call(fault.query)).code).toBe(fault.code);
      expect((await call(MY_PARTNER)).data.partners.nodes).toEqual([{ id: partner }]);
    };
    const asStaff = async ({ user_id, team, fails }) => {
      const call = gateway.internal(await internalToken({ user_id, team }));
      if (fails)
        expect((await call("mutation { fail(input: {}) { integer } }")).code).toBe(
          "INTERNAL_ERROR",
        );
      const expected = ["internal_user", user_id, team].filter(Boolean).join();
      expect((await call("{ claims }")).data.claims).toBe(expected);
    };
    const asStranger = async () => expect((await stranger(ME)).data).toEqual({ currentUser: null });

    const fault = fc.constantFrom(
      undefined,
      {
        query: "mutation { withdrawSample(input: { id: 0 }) { __typename } }",
        code: "SAMPLE_NOT_FOUND",
      },
      { query: '{ sampleByBarcode(barcode: "\\u0000") { id } }', code: "BAD_USER_INPUT" },
    );
    const staff = {
      user_id: fc.constantFrom(undefined, 1, 2),
      team: fc.constantFrom(undefined, "red", "'); reset role; --"),
      fails: fc.boolean(),
    };
    const step = fc.oneof(
      fc.tuple(
        fc.constant(asPartner),
        fc.record({ partner: fc.integer({ min: 1, max: 3 }), fault }),
      ),
      fc.tuple(fc.constant(asStaff), fc.record(staff)),
      fc.tuple(fc.constant(asStranger)),
    );
    const holds = async (steps) => void (await Promise.all(steps.map(([act, what]) => act(what))));
    await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 16 }), holds), {
      seed: 4,
      numRuns: 8,
    });
  });
});
