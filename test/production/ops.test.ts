import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { readEnvironment } from "../../src/config/environment.ts";
import { configSchema } from "../../src/config/schema.ts";
import { refusalStatuses } from "../../src/common/refusal.ts";
import { createFolder, repository } from "../support/files.ts";
import { graphqlClient } from "../support/gateway.ts";
import { runCli, startProcess } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import { findProgram, startNginx, stopServices } from "../support/services.ts";
import { describeWith } from "./helpers.ts";
import { nginxConfig } from "./nginx.ts";

const read = (path) => readFileSync(join(repository, path), "utf8");
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

const defaults = configSchema.parse({});
const dockerfile = read("ops/Dockerfile");
const compose = parse(read("ops/compose.yaml"), { merge: true });
const workflow = parse(read("ops/ci/check.yml")).jobs.check;
const alerts = parse(read("ops/prometheus/alerts.yaml")).groups.flatMap(({ rules }) => rules);
const dashboard = JSON.parse(read("ops/grafana/dashboard.json"));
const panelQueries = dashboard.panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));
const [deployment, ...others] = parseAllDocuments(read("ops/kubernetes/gateway.yaml")).map((each) =>
  each.toJS(),
);
const pod = deployment.spec.template;
const [container] = pod.spec.containers;
const [migration] = parse(read("ops/kubernetes/migrate.yaml")).spec.template.spec.containers;
const variablesOf = ({ env }) => Object.fromEntries(env.map(({ name, value }) => [name, value]));

let gateway, key;

beforeAll(async () => {
  const laboratory = await createLaboratory();
  ({ key } = await laboratory.createKey(1));
  gateway = await laboratory.apart.serve();
});
afterAll(stopServices);

describe("the deployment files", () => {
  test.each([
    ["the Deployment", Object.keys(variablesOf(container))],
    ["the Job", Object.keys(variablesOf(migration))],
    ["Compose's gateway", Object.keys(compose.services.gateway.environment)],
    ["Compose's migrate", Object.keys(compose.services.migrate.environment)],
    ["the Dockerfile", captures(dockerfile, /(?<!^ARG) (?!NODE_ENV)([A-Z_]+)=/gm)],
  ])("%s sets only variables that are read", (_, names) => {
    const known = readEnvironment(Object.fromEntries(names.map((name) => [name, "1"])));
    expect(names).not.toEqual([]);
    expect(known.map(({ variable }) => variable).sort()).toEqual(names.toSorted());
  });

  test("run only commands that exist", async () => {
    const { stdout } = await runCli(["--help"]);
    const steps = workflow.steps.map(({ run }) => run).join("\n");
    const used = [
      ...[container.args, migration.args, compose.services.migrate.command].map(([name]) => name),
      ...captures(dockerfile, /^CMD \["(\w+)"/gm),
      ...captures(steps, /npx stillgate (\w+)/g),
    ];
    expect(used).toContain("check");
    expect(captures(stdout, /^ {2}(\w+)/gm)).toEqual(expect.arrayContaining(used));
  });

  test("keep the owner's connection from the replicas", () => {
    expect(JSON.stringify([container, compose.services.gateway])).not.toMatch(/owner|MIGRATION/i);
  });

  test("agree with the gateway on its ports", () => {
    const ports = Object.fromEntries(container.ports.map((p) => [p.name, p.containerPort]));
    const internal = Number(variablesOf(container).INTERNAL_PORT);
    expect(ports).toEqual({ partners: defaults.port, internal, ops: defaults.ops.port });
    expect(pod.metadata.annotations["prometheus.io/port"]).toBe(`${ports.ops}`);
    expect(dockerfile).toContain(`EXPOSE ${ports.partners} ${ports.ops}\n`);
    expect(dockerfile).toContain(`:${ports.ops}/readyz`);
    expect(read("ops/nginx.conf")).toContain(`server gateway:${ports.partners};`);
    const published = compose.services.nginx.ports[0].split(":").at(-1);
    expect(read("ops/nginx.conf")).toContain(`listen ${published};`);
    for (const { spec } of others) {
      expect(spec.selector.matchLabels ?? spec.selector).toEqual(pod.metadata.labels);
      for (const { targetPort } of spec.ports ?? []) expect(ports).toHaveProperty(targetPort);
    }
  });

  test.each(["startupProbe", "readinessProbe", "livenessProbe"])("%s is answered", async (name) => {
    const { path, port } = container[name].httpGet;
    expect(port).toBe("ops");
    expect((await fetch(gateway.opsUrl + path)).status).toBe(200);
  });

  test("give a replica time to drain before it is killed", () => {
    const { graceMs } = defaults.shutdown;
    const delayMs = Number(variablesOf(container).SHUTDOWN_DELAY_MS);
    expect(pod.spec.terminationGracePeriodSeconds * 1000).toBeGreaterThan(delayMs + graceMs);
    expect(parseInt(compose.services.gateway.stop_grace_period) * 1000).toBeGreaterThan(graceMs);
  });

  test("name files that exist, and that .dockerignore lets in", () => {
    const copied = captures(dockerfile, /^COPY (?!--from)(.+) \S+$/gm).flatMap((x) => x.split(" "));
    const allowed = captures(read(".dockerignore"), /^!(.+)$/gm);
    expect(copied.filter((path) => !allowed.some((each) => each.startsWith(path)))).toEqual([]);
    const mounted = captures(read("ops/compose.yaml"), /- \.\/(.+?):/g).map((x) => `ops/${x}`);
    const paths = [...copied, ...mounted, compose.services.gateway.build.dockerfile];
    expect(paths.filter((x) => !x.includes("*") && !existsSync(join(repository, x)))).toEqual([]);
    const { bin, version } = JSON.parse(read("package.json"));
    expect(dockerfile).toContain(`ENTRYPOINT ["node", "${bin.stillgate}"]`);
    expect([container.image, migration.image]).toEqual(Array(2).fill(`stillgate:${version}`));
  });
});

describe("the alerts and the dashboard", () => {
  /** Prometheus adds the labels, and the metric `up`. */
  const FROM_PROMETHEUS = ["job", "instance", "up"];
  const KEYWORDS = ["by", "max", "min", "sum"];

  test("name only metrics and labels that a gateway exports", async () => {
    await gateway.partner(key)("{ nothing }");
    const socket = new WebSocket(`${gateway.url}/v1/graphql`, "graphql-transport-ws");
    await new Promise((resolve) => (socket.onopen = resolve));
    const text = await (await fetch(`${gateway.opsUrl}/metrics`)).text();
    socket.close();

    const variables = dashboard.templating.list.filter(({ type }) => type === "query");
    const queries = [alerts.map((x) => x.expr), panelQueries, variables.map((x) => x.query)].flat();
    for (const query of queries) {
      const bare = query.replace(/"[^"]*"|\[[^\]]*\]/g, "");
      const words = captures(bare, /\b([a-z_]\w*)\b(?!\()/g);
      const series = text.split("\n").filter((line) => words.includes(line.split(/[{ ]/)[0]));
      const exported = captures(series.join("\n"), /(?:^|[{,])(\w+)/gm);
      const known = new Set([...exported, ...FROM_PROMETHEUS, ...KEYWORDS]);
      const unknown = words.filter((word) => !known.has(word));
      expect({ query, unknown }).toEqual({ query, unknown: [] });
    }
  });

  test("count every refusal that is our fault as an error", () => {
    const { expr } = alerts.find(({ alert }) => alert === "StillgateErrorRate");
    const ours = Object.keys(refusalStatuses).filter((code) => refusalStatuses[code] >= 500);
    expect(
      expr
        .match(/code=~"(.+?)"/)[1]
        .split("|")
        .sort(),
    ).toEqual(ours.sort());
  });

  test.each(alerts)(
    "$alert has a rule test and a place in the runbook",
    ({ alert, annotations }) => {
      expect(read("ops/prometheus/alerts.test.yaml")).toContain(`alertname: ${alert}\n`);
      const [page, heading] = annotations.runbook.split("#");
      expect(read(page).toLowerCase()).toContain(`\n## ${heading}\n`);
      expect(read(page)).toContain(`\`${alert}\``);
    },
  );
});

describeWith("promtool", "promtool", () => {
  async function expectAccepted(...args) {
    const promtool = startProcess(findProgram("promtool"), args, { cwd: repository });
    const code = await promtool.exited;
    expect([code, promtool.stdout + promtool.stderr]).toEqual([
      0,
      expect.stringMatching("SUCCESS"),
    ]);
  }

  test("finds that each alert fires when it should, and not before", () =>
    expectAccepted("test", "rules", "ops/prometheus/alerts.test.yaml"));

  test("parses the dashboard's queries", () => {
    const rules = panelQueries.map((expr, n) => ({
      record: `panel_${n}`,
      expr: expr.replace("$__rate_interval", "1m"),
    }));
    const folder = createFolder({ rules: JSON.stringify({ groups: [{ name: "panels", rules }] }) });
    return expectAccepted("check", "rules", join(folder, "rules"));
  });
});

describeWith("nginx", "ops/nginx.conf", () => {
  test("passes requests and WebSockets on", async () => {
    const { url } = await startNginx((port) => nginxConfig(port, [new URL(gateway.url).port]));
    const { data } = await graphqlClient(`${url}/v1/graphql`, key)("{ sample(id: 1) { id } }");
    expect(data).toEqual({ sample: { id: 1 } });
    const socket = new WebSocket(`${url}/v1/graphql`, "graphql-transport-ws");
    const event = await new Promise((resolve) => (socket.onopen = socket.onerror = resolve));
    socket.close();
    expect(event.type).toBe("open");
  });
});
