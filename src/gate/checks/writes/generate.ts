import { gather, type ServedApi } from "../../compare/api.ts";
import type { Call } from "../../compare/call.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import { changedLookups } from "../../impact/hidden.ts";
import { spread } from "../../rehearsal/partners.ts";
import { type Mutation, mutationCall } from "./mutation.ts";
import { filledInput, workingInput } from "./search.ts";
import { sequenceCalls } from "./sequences.ts";
import { lightCalls, thoroughCalls } from "./variations.ts";

/** One call as every partner, more as a few, and all that it can think of as one. */
export async function generatedCalls(api: ServedApi, mutation: Mutation): Promise<Call[]> {
  const { served, partners, impact, isIdle, run, version } = api;
  const askers = partners.map((caller) => ({ api, served, caller }));
  const found = await Promise.all(
    askers.map(async (asker) => ({ asker, ...(await workingInput(asker, mutation)) })),
  );
  const working = found.filter((each) => each.writes);
  const leads = isIdle
    ? []
    : spread(working.length > 0 ? working : found, run.config.gate.partners);
  const [lead] = leads;
  const other = askers.find((asker) => asker !== lead?.asker);
  const isRedefined = mutation.routine === undefined || impact.definition.has(mutation.routine);
  const dependencies = dependenciesOf(served.side.objects, version.settings);
  const isThorough =
    isRedefined || changedLookups(dependencies, impact, mutation.routine ?? "").length > 0;
  const calls = [
    ...(await gather(leads, ({ asker, input }) => lightCalls(asker, mutation, input))),
    ...(await gather(isRedefined ? spread(working, 2 * leads.length) : [], ({ asker, input }) =>
      sequenceCalls(asker, mutation, input),
    )),
    ...found.map(({ asker, input }) => mutationCall(asker, mutation, input)),
    ...(await gather(lead && isThorough ? [lead] : [], async ({ asker, input, writes }) =>
      thoroughCalls(
        asker,
        other ?? asker,
        mutation,
        writes ? await filledInput(asker, mutation, input) : input,
      ),
    )),
  ];
  return [
    ...new Map(
      calls.map((call) => [JSON.stringify([call.caller.label, call.source, call.variables]), call]),
    ).values(),
  ];
}
