import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { createWithPgClient } from "../../src/postgres/adaptor.ts";
import { withClient } from "../../src/postgres/client.ts";
import { createPool } from "../../src/postgres/pool.ts";
import { claimKey, pruneAnswers } from "../../src/store/idempotency.ts";
import { internalToken, readResponse } from "../support/gateway.ts";
import { eventually } from "../support/process.ts";
import { connectSocket } from "../support/sockets.ts";
import {
  bank,
  gateway,
  key,
  otherKey,
  paid,
  partnerToken,
  PAY,
  replica,
  untilWaiting,
  whileHeldUp,
} from "./setup.ts";

describe("Idempotency-Key", () => {
  const under = (id) => ({ headers: { "idempotency-key": id } });
  /** The note is its own key. */
  const pay = (note, ask = gateway.partner(key)) => ask(PAY, { note }, under(`"${note}"`));
  const isRepeat = ({ headers }) => headers.get("idempotent-replayed") === "true";

  test("a repeat gets the first answer, on any replica and with any credential", async () => {
    const first = await pay("rent");
    const repeats = [
      await pay("rent", replica.partner(key)),
      await pay("rent", gateway.partner(await partnerToken())),
      await gateway.partner(key)(PAY.replaceAll(" ", "\n"), { note: "rent" }, under("rent")),
    ];
    expect(first.data.pay.result).toMatch(/^rent \d+$/);
    expect(repeats.map(({ text }) => text)).toEqual(Array(3).fill(first.text));
    expect([first, ...repeats].map(isRepeat)).toEqual([false, true, true, true]);
    expect(await paid("rent")).toHaveLength(1);
    await eventually(() => replica.logs().some(({ repeat }) => repeat));
  });

  test("belongs to one partner on one version, or to one user", async () => {
    const move = 'mutation { createPayment(input: { payment: { note: "own" } }) { __typename } }';
    const staff = async (claims) =>
      gateway.internal(await internalToken(claims))(move, {}, under("own"));
    const answers = [
      await pay("own"),
      await pay("own", gateway.partner(otherKey)),
      await pay("own", gateway.partner(key, "v2")),
      await staff({ sub: "ann", jti: "1" }),
      await staff({ sub: "bob" }),
      await staff({ person: 1, jti: "2" }),
      await staff({ person: 2, jti: "3" }),
      await staff({ sub: "ann", jti: "4" }),
      await staff({ person: 1, jti: "5" }),
    ];
    expect(answers.map(isRepeat)).toEqual([...Array(7).fill(false), true, true]);
    expect(await paid("own")).toHaveLength(7);
  });

  test("with another request gets 422, though it differ only in a 17th digit", async () => {
    const query = "mutation ($input: PayInput!) { pay(input: $input) { result: string } }";
    const send = async (input) =>
      readResponse(
        await fetch(`${gateway.url}/v1/graphql`, {
          method: "POST",
          headers: {
            authorization: `Bearer ${key}`,
            "content-type": "application/json",
            "idempotency-key": "big",
          },
          body: `{"query": "${query}", "variables": {"input": ${input}}}`,
        }),
      );
    expect((await send('{"note": "big", "amount": 9007199254740993}')).code).toBeUndefined();
    expect(isRepeat(await send('{"amount": 9007199254740993, "note": "big"}'))).toBe(true);
    for (const other of [
      await send('{"note": "big", "amount": 9007199254740992}'),
      await pay("big"),
    ]) {
      expect(other).toMatchObject({ status: 422, code: "IDEMPOTENCY_KEY_REUSED" });
    }
    expect(await paid("big")).toMatchObject([{ amount: "9007199254740993" }]);
  });

  test("gets 409 while the first still runs, even if its caller has hung up", async () => {
    await whileHeldUp(async () => {
      const caller = new AbortController();
      const first = fetch(`${gateway.url}/v1/graphql`, {
        method: "POST",
        headers: {
          authorization: `Bearer ${key}`,
          "content-type": "application/json",
          ...under("slow").headers,
        },
        body: JSON.stringify({ query: PAY, variables: { note: "slow" } }),
        signal: caller.signal,
      });
      await untilWaiting(1);
      caller.abort();
      await first.catch(() => undefined);
      const second = await pay("slow", replica.partner(key));
      expect(second).toMatchObject({ status: 409, code: "IDEMPOTENCY_KEY_IN_USE" });
      expect(second.headers.get("retry-after")).toBe("1");
    });
    await eventually(async () => (await paid("slow")).length > 0);
    expect(isRepeat(await pay("slow"))).toBe(true);
  });

  test("of many at once, one runs", async () => {
    const asks = [gateway.partner(key), replica.partner(key)];
    const answers = await Promise.all(
      Array.from({ length: 20 }, (_, n) => pay("race", asks[n % 2])),
    );
    const answered = answers.filter(({ status }) => status !== 409);
    expect(new Set(answered.map(({ text }) => text)).size).toBe(1);
    expect(answered.filter((each) => !isRepeat(each))).toHaveLength(1);
    expect(await paid("race")).toHaveLength(1);
  });

  test("a lost connection undoes the key with all the fields, and the retry runs", async () => {
    const both = `mutation { a: pay(input: { note: "cut" }) { result: string }
      b: pay(input: { note: "slow cut" }) { result: string } }`;
    const send = () => gateway.partner(key)(both, {}, under("cut"));
    await whileHeldUp(async () => {
      const first = send();
      await untilWaiting(1);
      await bank.database.query(`select pg_terminate_backend(pid) from pg_stat_activity
        where datname = current_database() and wait_event = 'advisory'`);
      expect(await first).toMatchObject({ status: 503, data: undefined });
    });
    expect(await paid("cut")).toEqual([]);
    await eventually(async () => (await send()).status === 200);
    expect([await paid("cut"), await paid("slow cut")]).toMatchObject([[{}], [{}]]);
  });

  test("fields fail, and deferred triggers fire, as they do without a key", async () => {
    const outcome = async (tag, options) => {
      const fields = ["fine", "fault", "late fault", "fine too"].map(
        (note, n) => `f${n}: pay(input: { note: "${note} ${tag}" }) { query { echo(term: "a") } }`,
      );
      const { data, body } = await gateway.partner(key)(`mutation { ${fields} }`, {}, options);
      const rows = await bank.database.query(
        "select replace(note, $1, '') as note, checked_by from internal.payments where note ~ $1 order by id",
        [tag],
      );
      return { data, codes: body.errors.map(({ extensions }) => extensions.code), rows };
    };
    const keyed = await outcome("keyed", under("fields"));
    expect(keyed).toEqual(await outcome("unaided"));
    expect(keyed.codes).toEqual(["FAULT", "LATE_FAULT"]);
    expect(keyed.rows.map((row) => row.checked_by)).toEqual(Array(2).fill("bank_partner 1"));
  });

  test("an error raised on purpose is repeated, and a passing one is not", async () => {
    expect((await pay("fault")).code).toBe("FAULT");
    expect(isRepeat(await pay("fault"))).toBe(true);
    await whileHeldUp(async () => expect((await pay("clash")).code).toBe("TRY_AGAIN"));
    expect((await pay("clash")).code).toBeUndefined();
    expect(await paid("clash")).toHaveLength(1);
  });

  test("an answer too large to keep undoes its mutation", async () => {
    const note = "x".repeat(2000);
    expect((await gateway.partner(key)(PAY, { note }, under("large"))).code).toBe(
      "ANSWER_TOO_LARGE",
    );
    expect(await paid(note)).toEqual([]);
  });

  test.each(["", "a b", "a, b", '"a', '""', "é", "x".repeat(256)])(
    "bad key %# is refused",
    async (id) => {
      const answer = await gateway.partner(key)(PAY, { note: "malformed" }, under(id));
      expect(answer).toMatchObject({ status: 400, code: "BAD_REQUEST" });
    },
  );

  test("a query ignores it, and a stranger has none", async () => {
    const echo = async (term) =>
      (await gateway.partner(key)(`{ echo(term: "${term}") }`, {}, under("q"))).data;
    expect([await echo("a"), await echo("b")]).toEqual([{ echo: "a" }, { echo: "b" }]);
    expect((await gateway.internal()("mutation { signOut }", {}, under("q"))).status).toBe(401);
  });

  test("expires, and is then free and pruned", async () => {
    const expire = "update stillgate.idempotency_keys set expires_at = now() where answer ~ 'old'";
    await pay("old");
    await bank.database.query(expire);
    expect([await pay("old"), await pay("old")].map(isRepeat)).toEqual([false, true]);
    await bank.database.query(expire);
    const kept = () => bank.database.query("select from stillgate.idempotency_keys");
    const before = await kept();
    await withClient(bank.database.url, pruneAnswers);
    expect(await kept()).toHaveLength(before.length - 1);
  });

  test("is sought by its index, even in a table that is thought tiny, and the planner is left as it was", async () => {
    await bank.database.query("analyze stillgate.idempotency_keys");
    const pool = createPool(bank.database.url, "test", { size: 1, waitMs: 30_000 }, 30_000);
    const text = `select current_setting('enable_seqscan') as setting,
      pg_stat_get_xact_numscans('stillgate.idempotency_keys'::regclass)::int as scans`;
    const { rows } = await createWithPgClient(pool, { prepare: true })({}, async (client) => {
      await claimKey(client, { id: Buffer.alloc(32), requestHash: Buffer.alloc(32) });
      return client.query({ text });
    }).finally(() => pool.end());
    expect(rows).toEqual([{ setting: "on", scans: 0 }]);
  });

  test("works on a socket, and across transports", async () => {
    const peer = await connectSocket(`${gateway.url}/v1/graphql`, key);
    const send = async (note) => {
      const id = randomUUID();
      const payload = { query: PAY, variables: { note }, extensions: { idempotencyKey: "socket" } };
      peer.send({ type: "subscribe", id, payload });
      return (await eventually(() => peer.messages.find((each) => each.id === id))).payload;
    };
    const first = await send("socket");
    expect(first).toEqual({ data: (await pay("socket")).data });
    expect(await send("socket")).toEqual({ ...first, extensions: { idempotentReplayed: true } });
    expect(await send("other")).toMatchObject([{ extensions: { code: "IDEMPOTENCY_KEY_REUSED" } }]);
    expect(await paid("socket")).toHaveLength(1);
  });

  test("is explained in the partner reference, with this gateway's limits", async () => {
    const page = await fetch(`${gateway.url}/v1/docs`, {
      headers: { authorization: `Bearer ${key}` },
    });
    expect(await page.text()).toMatch(/Idempotency-Key.*24 hours.*2,000 bytes/s);
  });
});
