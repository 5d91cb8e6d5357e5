import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll } from "vitest";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { createLaboratory } from "../../support/project.ts";

export const APP = "https://app.lab.example";
export const PORTAL = "https://portal.partner.example";
export const PASSWORD = "laboratory-demo";
export const ME = "{ currentUser { id } }";
export const MY_PARTNER = "{ partners { nodes { id } } }";
export const WITHDRAW = "withdrawSample(input: { id: 1 }) { __typename }";
export const UNKNOWN_KEY = `sg_${"0".repeat(12)}_${"0".repeat(64)}`;

export let lab, gateway, replica, signer;

export const issuer = { keys: [], isDown: false, fetches: 0, url: "" };
const issuerServer = createServer((_, response) => {
  issuer.fetches++;
  response.writeHead(issuer.isDown ? 500 : 200).end(JSON.stringify({ keys: issuer.keys }));
});

/** Publishes a new key at the local issuer. */
export async function publishKey(kid, alg = "ES256") {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true });
  issuer.keys.push({ ...(await exportJWK(publicKey)), kid });
  const exp = Math.floor(Date.now() / 1000) + 600;
  const usual = { iss: "https://id.example", aud: "stillgate:partners", exp, partner_id: 2 };
  const sign = (claims = {}, header = {}, key = privateKey) =>
    new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg, kid, ...header }).sign(key);
  return { publicKey, sign, usual };
}

beforeAll(async () => {
  await once(issuerServer.listen(0, "127.0.0.1"), "listening");
  issuer.url = `http://127.0.0.1:${issuerServer.address().port}/jwks`;
  signer = await publishKey("first");
  const jwt = { jwksUrl: issuer.url, issuer: "https://id.example", algorithms: ["ES256"] };
  const endpoints = {
    v1: { jwt, corsOrigins: [PORTAL], pool: { size: 2 }, limits: { requestsPerMinute: 100_000 } },
    internal: {
      corsOrigins: [APP],
      pool: { size: 1 },
      anonymousFields: ["authenticate", "currentUser", "signOut", "tokenFor"],
      limits: { signInsPerMinute: 3 },
    },
  };
  lab = await createLaboratory({ "stillgate.config.json": JSON.stringify({ endpoints }) });
  await lab.database.query(`
    create function internal.claims() returns text language sql stable return concat_ws(',',
      current_role, nullif(current_setting('jwt.claims.user_id', true), ''),
      nullif(current_setting('jwt.claims.team', true), ''));
    create function internal.token_for(pin text) returns internal.jwt_token language sql stable
      return null::internal.jwt_token;
    create function internal.fail() returns integer language sql return 1 / (random() * 0)::int`);
  [gateway, replica] = await Promise.all([
    lab.apart.serve({ TRUST_PROXY: "1" }),
    lab.apart.serve({ INTERNAL_PORT: "0" }),
  ]);
});

afterAll(() => void issuerServer.close());

let addresses = 0;
/** Headers that the trusted proxy would add for a caller not seen before. */
export const newAddress = () => ({ "x-forwarded-for": `192.0.2.${++addresses}` });
export const stranger = (query, variables?, headers = {}) =>
  gateway.internal()(query, variables, { headers: { ...newAddress(), ...headers } });
export const statusOf = async (key, query = MY_PARTNER) =>
  (await gateway.partner(key)(query, {}, { headers: newAddress() })).status;
export const authenticate = (email = "admin@lab.example", password = PASSWORD) =>
  `authenticate(input: { email: "${email}", password: "${password}" }) { jwtToken }`;
export const signIn = async (email?, password?) =>
  (await stranger(`mutation { ${authenticate(email, password)} }`)).data.authenticate.jwtToken;
