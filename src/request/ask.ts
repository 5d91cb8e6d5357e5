// What a protocol hands to the pipeline.
import type { Identity } from "../auth/identity.ts";
import type { Session } from "../execute/context.ts";
import type { Answer } from "./answer.ts";

export interface Caller {
  identity: Identity;
  /** What limits for each address count against. */
  address: string;
  /** Where a host application has mounted the gateway, if it has. */
  mountPath?: string;
  session?: Session | undefined;
}

/** A GraphQL request. */
export interface Params {
  query?: string | undefined;
  documentId?: string | undefined;
  operationName?: string | undefined;
  variables: Record<string, unknown>;
}

/** An operation, and what its protocol can do with the answer. */
export interface Ask extends Params {
  /** The gateway wrote the document, so no manifest lists it and no limit on text applies. */
  isOwn?: boolean;
  /** As the caller sent it. */
  idempotencyKey?: unknown;
  /** Stands for the document in a repeat, where the gateway may write another for the same request. */
  intent?: unknown;
  /** It came by a method that must change nothing, such as GET. */
  isSafe?: boolean;
  /** The answer's `data` may be JSON text, which is faster to write than objects. */
  mayBeText?: boolean;
  /** Adds Grafast's plan to the answer. */
  explain?: boolean;
  /** For plugins. */
  requestContext?: Partial<Grafast.RequestContext>;
  /** Narrows the feed to some types. */
  wantsChangesOf?: (type: string) => boolean;
  /** Without it, a subscription is refused. */
  events?: Events;
}

/** Takes the answers of a subscription. */
export interface Events {
  send: (answer: Answer) => void;
  /** Settles when nothing waits to be sent. */
  drained: () => Promise<void>;
  /** More notifications wait than the limit allows. */
  onOverflow: () => void;
}
