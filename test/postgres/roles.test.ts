import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { ensureGatewayRole, grantServingRoles } from "../../src/store/roles.ts";

test("an owner who may not grant another's roles is told the remedy that works", async () => {
  const [owner, role] = ["owner", "partner"].map((name) => name + randomBytes(4).toString("hex"));
  await withClient(process.env.TEST_DATABASE_URL, async (client) => {
    await client.query("begin");
    await ensureGatewayRole(client);
    const { rows } = await client.query("show server_version_num");
    const hasAdminOption = Number(rows[0].server_version_num) >= 160_000;
    await client.query(`create role ${role};
      create role ${owner} ${hasAdminOption ? "createrole" : ""};
      savepoint before; set role ${owner}`);
    const { code, hint } = await grantServingRoles(client, [role], []).catch((error) => error);
    expect(code).toBe("ROLE_DENIED");
    expect(hint).toMatch(hasAdminOption ? "lacks ADMIN OPTION" : "CREATEROLE");

    const remedy = hasAdminOption ? hint.split("run: ")[1] : `alter role ${owner} createrole`;
    await client.query(`rollback to before; ${remedy}; set role ${owner}`);
    await grantServingRoles(client, [role], []);
    await client.query(`set session authorization ${owner}; set role ${role}`);
  });
});
