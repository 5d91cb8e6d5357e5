// Each affected view and function starts as unchecked. Only a check's evidence clears it, so a part
// that every check has passed over does not hold.
import type { Api } from "./compare/api.ts";
import { fieldsOf, rowTypeOf } from "./compare/fields.ts";
import { fieldOf, functionBehind, objectBehind } from "./compare/sources.ts";
import { isAffected } from "./impact/impact.ts";
import { type Finding, type Unchecked, withState } from "./report/findings.ts";

/** The affected parts of which `findings` say nothing. */
export function lackOfEvidence(
  { version, impact, served, isIdle }: Api,
  findings: Finding[],
): Unchecked[] {
  // A broken shape leaves nothing to compare, and cannot be accepted.
  if (!served || isIdle || withState(findings, "broken").some(({ kind }) => kind === "shape"))
    return [];
  const own = findings.filter((each) => each.state !== "note" && each.version === version.name);
  const settled = new Set([
    ...withState(own, "compared").flatMap(({ exercised }) => exercised),
    ...[...withState(own, "broken"), ...withState(own, "unchecked")].map(({ part = "" }) =>
      part.replace(/:(?!speed|isolation).*/, ""),
    ),
  ]);
  const isSettled = (part: string): boolean =>
    [...settled].some((each) => `${each}.`.startsWith(`${part}.`));

  const parts = Object.values(served.schema.getTypeMap()).flatMap((type) =>
    fieldsOf(type).flatMap((field) => {
      const live = fieldOf(served.built.schema, type.name, field.name);
      if (!isAffected(impact, objectBehind(live) ?? "")) return [];
      // All the fields that list or look up a view stand or fall with its rows.
      return functionBehind(live) ? `${type.name}.${field.name}` : rowTypeOf(field).name;
    }),
  );
  return [...new Set(parts)]
    .filter((part) => !isSettled(part))
    .map((part) => ({
      state: "unchecked",
      version: version.name,
      part,
      code: "NO_EVIDENCE",
      reason: "the change may have altered it, and no check has shown that it is the same",
    }));
}

/** With nobody to call as, a comparison has seen no partner's rows. */
export function lackOfPartners({ version, impact, partners, isIdle }: Api): Finding[] {
  const isAnyKnown = partners.some(({ claims }) => Object.keys(claims).length > 0);
  if (isAnyKnown || impact.data.size + impact.definition.size === 0) return [];
  const lack = `partner holds a key for ${version.name} or has called it, so no partner's own rows were read`;
  if (isIdle) return [{ state: "note", text: `No ${lack}.` }];
  return [
    {
      state: "unchecked",
      version: version.name,
      part: "partners",
      code: "NO_PARTNERS",
      reason: `no ${lack}`,
    },
  ];
}
