import { PgSelectStep } from "postgraphile/@dataplan/pg";
import {
  ConnectionStep,
  EdgeStep,
  type FieldArgs,
  type FieldPlanResolver,
  first,
  type Step,
} from "postgraphile/grafast";
import { PageArgumentsStep, PageStep } from "./steps.ts";

const KNOWN_ARGUMENTS = [
  ...["first", "last", "offset", "after", "before"],
  ...["orderBy", "condition", "filter"],
];

/** Puts this folder's ordering and cursors in the place of PostGraphile's. */
export const PagesPlugin: GraphileConfig.Plugin = {
  name: "StillgatePagesPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field, _build, { scope }) {
        const { plan } = field;
        if (!plan) return field;
        if (scope.isPgMutationPayloadEdgeField) return { ...field, plan: withPageCursor(plan) };
        return scope.isPgFieldConnection ? { ...field, plan: withPageStep(plan) } : field;
      },

      GraphQLObjectType_fields_field_args_arg(argument, _build, { scope }) {
        const { applyPlan } = argument;
        if (scope.argName !== "orderBy" || !applyPlan) return argument;
        return {
          ...argument,
          applyPlan($parent, $target: Step, value, info) {
            if ($target instanceof PageStep) value.apply($target.$arguments);
            else if (isPlainSelect($target)) value.apply(new PageArgumentsStep($target));
            else applyPlan($parent, $target, value, info);
          },
        };
      },
    },
  },
};

function withPageStep(plan: FieldPlanResolver): FieldPlanResolver {
  return ($parent, args, info) => {
    const $connection = plan($parent, args, info);
    // A plugin's own argument could add an order that the cursors know nothing of.
    const hasOwnArgument = info.field.args.some(
      ({ name, extensions }) => extensions.grafast?.applyPlan && !KNOWN_ARGUMENTS.includes(name),
    );
    if (hasOwnArgument || !isUntouched($connection)) return $connection;
    const $select = $connection.getSubplan();
    return isPlainSelect($select) ? new PageStep($select) : $connection;
  };
}

/** The edge of a mutation's payload, whose plan finds the row and applies `orderBy` to it. */
function withPageCursor(plan: FieldPlanResolver): FieldPlanResolver {
  return ($parent, args, info) => {
    const ordered: PgSelectStep[] = [];
    const apply = ($select: PgSelectStep): void => void ordered.push($select);
    const $edge = plan($parent, { ...args, apply } as FieldArgs, info);
    if (!ordered[0]) return $edge;
    const $page = new PageStep(ordered[0]);
    args.apply($page.$arguments, "orderBy");
    return new EdgeStep($page, first($page) as never);
  };
}

/** As `connection($select)` makes it. A plugin that has set more keeps its connection. */
function isUntouched($step: Step | null): $step is ConnectionStep<unknown> {
  if ($step?.constructor !== ConnectionStep) return false;
  const $it = $step as ConnectionStep<unknown>;
  const set = [$it.getFirst(), $it.getLast(), $it.getOffset(), $it.getAfter(), $it.getBefore()];
  return set.every(($argument) => $argument === null) && $it.edgeDataPlan($it) === $it;
}

function isPlainSelect($step: unknown): $step is PgSelectStep {
  return $step instanceof PgSelectStep && $step.mode === "normal";
}
