// The handlers on the request path. njs runs this bundle's top level again for each request, so scripts/build.mjs moves
// most of its functions to where they are used. Its files may declare functions, and nothing else.
import { enter } from "./enter.ts";
import { renewKey } from "./kinds.ts";
import { nextLocation } from "./next-location.ts";
import { onReply } from "./reply.ts";

export default {
  /** The default way in, for js_content: after auth and limit_req, and once the body has arrived. */
  admit(r: NginxHTTPRequest): void {
    const variables = r.variables;
    const named = variables.squeeze_next;
    const next = named && named === variables.squeeze_own ? named : nextLocation(r);
    if (next) enter(r, variables, next);
  },

  /** Behind a getter, these are built only for the requests that use one. */
  get more(): Record<string, (r: NginxHTTPRequest) => unknown> {
    return {
      /** Moves on at the same moment as the default way in, but takes no slot: a cache is to be asked first. */
      forward(r: NginxHTTPRequest): void {
        const next = nextLocation(r);
        if (next) r.internalRedirect(next);
      },

      /** The early way in, for js_set: the status with which to reject the request, or nothing. */
      isFull: (r: NginxHTTPRequest): unknown => (enter(r, r.variables, "") ? "" : SQUEEZE_REJECT_STATUS),

      /** Where the early way in sends a request to wait for its body or a slot. Once it has a slot, it starts over. */
      wait: (r: NginxHTTPRequest): unknown => enter(r, renewKey(r.variables), r.variables.request_uri as string),

      /** nginx takes a variable whose handler throws for an error, which some directives turn into a 500. */
      release(r: NginxHTTPRequest): string {
        try {
          onReply(r);
        } catch {
          // The slot is then returned as the request ends.
        }
        return "";
      },
    };
  },
};
