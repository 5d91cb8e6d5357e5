import js from "@eslint/js";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import jest from "eslint-plugin-jest";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

/** From the top down. A layer may import from its own and from those below it. */
const layers = [
  ["cli"],
  ["index.ts", "gateway.ts", "serve.ts", "gate", "guard", "fix", "init", "dev", "versions"],
  [
    "audit",
    "auth",
    "catalog",
    "changes",
    "contract",
    "endpoints",
    "execute",
    "http",
    "limits",
    "migrate",
    "pages",
    "reload",
    "request",
    "schema",
    "rest",
    "usage",
    "webhooks",
  ],
  ["store", "postgres", "config", "telemetry", "sql"],
  ["common"],
].map((layer) => layer.map((name) => `./src/${name}`));

/** The same within the gate, and among the folders that build on it. */
const stacks = [
  ["files", "checks", "inputs", "compare", "report", "rehearsal", "impact"].map((name) => [
    `./src/gate/${name}`,
  ]),
  ["fix", "guard", "gate"].map((name) => [`./src/${name}`]),
];

const zones = [layers, ...stacks].flatMap((stack) =>
  stack.slice(1).map((target, index) => ({
    target,
    from: stack.slice(0, index + 1).flat(),
    message: "Imports point one way; see docs/architecture.md.",
  })),
);

export default defineConfig(
  { ignores: ["**/dist/", "**/.stillgate/"] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: ["error", "smart"] } },
  {
    files: ["src/**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { "import-x": importX },
    settings: {
      "import-x/extensions": [".ts"],
      "import-x/parsers": { "@typescript-eslint/parser": [".ts"] },
      "import-x/resolver-next": [createNodeResolver()],
    },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
      "import-x/no-restricted-paths": ["error", { zones }],
    },
  },
  {
    files: ["test/**/*.test.ts"],
    plugins: { jest },
    settings: { jest: { globalPackage: "vitest", version: 30 } },
    rules: {
      "jest/expect-expect": ["error", { assertFunctionNames: ["expect*", "fc.assert"] }],
      "jest/no-focused-tests": "error",
      "jest/valid-expect": "error",
    },
  },
);
