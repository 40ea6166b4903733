// Checks the tokens of a hosted authorization server against its public keys.
// A token works for up to five minutes after the buyer withdraws.
import { createHash } from "node:crypto";
import { EmbeddedJWK, calculateJwkThumbprint, createRemoteJWKSet, errors, jwtVerify } from "jose";

/** @import { IncomingMessage } from "node:http" */
/** @typedef {{sub: string, scope: string, client_origins: string[], cnf?: {jkt: string}}} Claims */

export const issuer = process.env.UCP_ISSUER ?? "";
export const site = process.env.UCP_SITE ?? "";

const keys = createRemoteJWKSet(new URL(`${issuer}/oauth/jwks`));

/** A Refusal is UCP's answer to a request that is turned away. */
export class Refusal extends Error {
  /**
   * @param {401 | 403} status
   * @param {string} code
   * @param {string} message
   * @param {Record<string, string>} [challenge]  The parameters for WWW-Authenticate, if a new token could help.
   */
  constructor(status, code, message, challenge) {
    super(message);
    this.status = status;
    this.challenge = challenge;
    const severity = challenge ? "requires_buyer_review" : "unrecoverable";
    this.body = { ucp: { version: "2026-08-25", status: "error" }, messages: [{ type: "error", code, content: message, severity }] };
  }
}

const invalidToken = () => new Refusal(401, "identity_required", "The token is not valid. Get a new one.", { error: "invalid_token" });

/**
 * Returns the claims of the request's token. It throws a Refusal unless there is one that has the scope.
 * @param {IncomingMessage} request
 * @param {string} scope
 * @returns {Promise<Claims>}
 */
export async function requireBuyer(request, scope) {
  const [, scheme, token] = /^(Bearer|DPoP) +(\S+)$/i.exec(request.headers.authorization ?? "") ?? [];
  if (!token) throw new Refusal(401, "identity_required", "This operation needs the buyer's identity.", { scope });
  const address = site + String(request.url).split("?")[0];
  const claims = await verifyToken(token, address);
  if (Boolean(claims.cnf) !== (scheme.toLowerCase() === "dpop")) throw invalidToken();
  if (claims.cnf) await useProof(request, address, token, claims.cnf.jkt);

  const agent = request.headers["ucp-agent"];
  if (agent !== undefined) {
    const named = [...String(agent).matchAll(/(?:^|[,;])\s*profile\s*=\s*"([^"]*)"/g)];
    requireProfile(claims, named.length === 1 ? named[0][1] : "");
  }
  if (!claims.scope.split(" ").includes(scope)) {
    throw new Refusal(403, "insufficient_scope", `This operation needs the scope ${scope}.`, { error: "insufficient_scope", scope });
  }
  return claims;
}

/**
 * Throws a Refusal unless the token's platform may act for a UCP profile.
 * @param {Claims} claims
 * @param {string} profile
 */
export function requireProfile(claims, profile) {
  if (!URL.canParse(profile) || !claims.client_origins.includes(new URL(profile).origin)) {
    throw new Refusal(403, "profile_not_trusted", "This platform may not act for the profile in UCP-Agent.");
  }
}

/**
 * @param {string} token
 * @param {string} address  The request's URL. MCP clients ask for it as the audience.
 * @returns {Promise<Claims>}
 */
async function verifyToken(token, address) {
  try {
    const options = { issuer, audience: [site, address], typ: "at+jwt", algorithms: ["ES256", "RS256"], requiredClaims: ["sub", "exp"] };
    return /** @type {Claims} */ ((await jwtVerify(token, keys, options)).payload);
  } catch (error) {
    const keysAreAway = !(error instanceof errors.JOSEError) || error instanceof errors.JWKSTimeout || error.code === "ERR_JOSE_GENERIC";
    throw keysAreAway ? error : invalidToken();
  }
}

/** The proofs of the last 90 seconds. Several processes need a shared store in its place. */
const usedProofs = /** @type {Set<string>} */ (new Set());

/**
 * Checks the DPoP proof that goes with a bound token (RFC 9449 §4.3), and uses it up.
 * @param {IncomingMessage} request
 * @param {string} address
 * @param {string} token
 * @param {string} thumbprint
 */
async function useProof(request, address, token, thumbprint) {
  const options = { typ: "dpop+jwt", maxTokenAge: 60, clockTolerance: 10, requiredClaims: ["jti"] };
  const proof = await jwtVerify(String(request.headers.dpop), EmbeddedJWK, options).catch(() => undefined);
  if (!proof?.protectedHeader.jwk || (await calculateJwkThumbprint(proof.protectedHeader.jwk)) !== thumbprint) throw invalidToken();
  const { htm, htu, ath, jti } = proof.payload;
  const id = `${thumbprint} ${jti}`;
  const forThisRequest = htm === request.method && htu === address && ath === createHash("sha256").update(token).digest("base64url");
  if (!forThisRequest || usedProofs.has(id)) throw invalidToken();
  usedProofs.add(id);
  setTimeout(() => usedProofs.delete(id), 90_000).unref();
}
