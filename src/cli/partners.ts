import type { Command } from "commander";
import { withStore } from "../store/owner.ts";
import { namePartner } from "../store/partners.ts";
import { action } from "./action.ts";
import { parseText } from "./parse.ts";

export function addPartners(program: Command): void {
  program
    .command("partners")
    .description("manage what is known of partners")
    .command("name")
    .description("name a partner for the console, whatever becomes of its keys")
    .argument("<id>", "as in its keys", parseText)
    .argument("[name]", "leave it out to remove the name", parseText)
    .action(
      action(async ({ config, args: [id = "", name] }) => {
        await withStore(config, (client) => namePartner(client, id, name));
        const text = name ? `Partner ${id} is named ${name}.` : `Partner ${id} has no name.`;
        return { json: { id, name: name ?? null }, text };
      }),
    );
}
