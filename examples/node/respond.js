import { issuer, site } from "./auth.js";

/** @import { ServerResponse } from "node:http" */
/** @import { Refusal } from "./auth.js" */

/**
 * @param {ServerResponse} response
 * @param {number} status
 * @param {unknown} body
 */
export function respond(response, status, body) {
  response.writeHead(status, { "Content-Type": "application/json", "Cache-Control": "no-store" });
  response.end(JSON.stringify(body));
}

/**
 * @param {ServerResponse} response
 * @param {Refusal} refusal
 * @param {string} resource  The path of the resource whose metadata the challenge names: "" for the site.
 * @param {unknown} body
 */
export function refuse(response, refusal, resource, body) {
  if (refusal.challenge) {
    const params = { realm: issuer, ...refusal.challenge, resource_metadata: `${site}/.well-known/oauth-protected-resource${resource}` };
    response.setHeader("WWW-Authenticate", "Bearer " + Object.entries(params).map(([name, value]) => `${name}="${value}"`).join(", "));
  }
  respond(response, refusal.status, body);
}
