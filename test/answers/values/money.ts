import { afterAll, describe, expect, test } from "vitest";
import { withClient } from "../../../src/postgres/client.ts";
import { internalToken } from "../../support/gateway.ts";
import { project, rowsOf, useSettings } from "./setup.ts";

const serverHas = (locale) =>
  withClient(process.env.TEST_DATABASE_URL, (client) =>
    client.query(`set lc_monetary = '${locale}'`).then(Boolean, () => false),
  );

for (const [locale, amount] of [
  ["de_DE.UTF-8", "-1234.56"],
  ["ja_JP.UTF-8", "1234"],
]) {
  const ifInstalled = (await serverHas(locale)) ? describe : describe.skip;
  ifInstalled(`under lc_monetary ${locale}, which the server must have`, () => {
    afterAll(() => useSettings({}));

    test("an amount is stored and read as it was sent", async () => {
      await useSettings({ lc_monetary: locale });
      await rowsOf("delete from typed.things");
      const gateway = await project.serve();
      const amounts = `aMoney: ${amount}, aMoneyList: [${amount}], aMoneyDomain: ${amount}`;
      const selection = "aMoney aMoneyList aMoneyDomain";
      const { data } = await gateway.internal(await internalToken())(
        `mutation { putThing(input: { thing: { id: 1, ${amounts}, bundle: { aMoney: ${amount} } } }) {
          thing { ${selection} bundle { aMoney } } } }`,
      );
      await gateway.stop();
      const [sent, { thing }] = [Number(amount), data.putThing];
      expect(Object.values(thing)).toEqual([sent, [sent], sent, { aMoney: sent }]);
      const [{ held }] = await project.database.query(
        "select a_money::numeric as held from typed.things",
      );
      expect(held).toBe(amount);
    });
  });
}
