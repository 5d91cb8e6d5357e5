// These topics share one running gateway, and so one test file.
import { expect, test } from "vitest";
import { JWT_SECRET } from "../support/gateway.ts";
import { gateway, lab, PASSWORD, replica } from "./identity/setup.ts";
import "./identity/keys.ts";
import "./identity/rights.ts";
import "./identity/refusals.ts";
import "./identity/tokens.ts";
import "./identity/sign-in.ts";
import "./identity/browsers.ts";

test("after all that, the logs hold no key, token, password or secret", () => {
  for (const { stdout, stderr } of [gateway, replica]) {
    expect(stdout).toContain('"msg":"request"');
    expect(stdout + stderr).not.toMatch(/sg_[0-9a-f]{12}_|eyJ|[0-9a-f]{64}/);
    for (const secret of [PASSWORD, "a long new password", JWT_SECRET, lab.database.url]) {
      expect(stdout + stderr).not.toContain(secret);
    }
  }
});
