import type { Contract } from "../contract/contract.ts";
import { faultOf } from "../contract/operations.ts";
import { schemaOf } from "../contract/schema.ts";
import { isolation } from "../gate/checks/isolation.ts";
import { rehearseStages } from "../gate/files/changes.ts";
import { stagesOf } from "../gate/files/stages.ts";
import { Gate, type GateOptions } from "../gate/gate.ts";
import { readPartners } from "../gate/rehearsal/partners.ts";
import type { Run } from "../gate/rehearsal/run.ts";
import { liveVersions } from "../gate/rehearsal/versions.ts";
import { hasStore } from "../store/schema.ts";

/**
 * Refuses a contract that is about to be frozen if a new or changed mutation of it lets one partner
 * at another's rows. Gives a warning for each that could not be tried.
 */
export async function isolationGaps(
  run: Run,
  draft: Contract,
  options: GateOptions,
): Promise<string[]> {
  const schema = schemaOf(draft.sdl);
  const operations = draft.operations.filter(
    (operation) => faultOf(operation, schema) === undefined,
  );
  const contract = { ...draft, operations };
  const versions = liveVersions(run.config, [contract], run.published).filter(
    ({ name }) => name === draft.version,
  );
  const [version] = versions;
  if (!version || !schema.getMutationType()) return [];
  if (!(await hasStore(run.client)) || (await readPartners(run, version)).length < 2) {
    return ["The mutations were not tried across partners, as that takes two who hold a key."];
  }

  const frozen = { ...run, contracts: [contract], versions };
  const gate = await Gate.open(frozen, { ...options, strict: false }, [isolation]);
  await rehearseStages(frozen, gate, stagesOf(run.plan), { mayIdle: false });
  return gate.findings.unchecked.map(
    ({ id = "", reason }) => `${id} was not checked, as ${reason}.`,
  );
}
