import { createRemoteJWKSet, jwtVerify } from "jose";

/**
 * @param {{issuer: string, jwks_uri: string}} provider  The provider's metadata.
 * @param {string} issuer  Your own issuer.
 * @param {(id: string, until: number) => Promise<boolean>} firstUse  Records an id until a Unix time,
 *   atomically and durably, as Redis's SET NX does, and says whether it was new.
 * @param {string[]} [requiredClaims]  Those that your profile lists in required_claims, such as "email".
 */
export function grantVerifier(provider, issuer, firstUse, requiredClaims = []) {
  const keys = createRemoteJWKSet(new URL(provider.jwks_uri), { cooldownDuration: 60_000 });
  return async (/** @type {string} */ assertion) => {
    const { payload } = await jwtVerify(assertion, keys, {
      issuer: provider.issuer, typ: "JWT", algorithms: ["ES256", "RS256"],
      requiredClaims: ["sub", "jti", "exp"], maxTokenAge: 60, clockTolerance: 10,
    });
    if (payload.aud !== issuer) throw new Error("the grant is for somebody else");
    const missing = requiredClaims.find((name) => [undefined, null, ""].some((nothing) => payload[name] === nothing));
    if (missing) throw new Error(`missing required claim: ${missing}`);
    if (!(await firstUse(`${payload.iss} ${payload.jti}`, Number(payload.exp) + 10))) throw new Error("the grant was used before");
    return payload; // The buyer is (iss, sub). Issue no scope beyond payload.scope, if that is present.
  };
}
