// What the Go test hands a script, and the way back to the test's buyer.
import { createInterface } from "node:readline";
import * as client from "openid-client";

export const scene = JSON.parse(process.env.SCENE);

const answers = createInterface({ input: process.stdin });
const nextAnswer = answers[Symbol.asyncIterator]();

// allow has the buyer open a page and press Allow, and returns where that led.
export async function allow(url) {
  console.log(String(url));
  return new URL((await nextAnswer.next()).value);
}

export function finish() {
  console.log("finished");
  answers.close();
}

export function discover(id, auth, algorithm = "oidc") {
  return client.discovery(new URL(scene.issuer), id, undefined, auth, {
    algorithm,
    execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks],
  });
}

export async function link(config, params, { build = client.buildAuthorizationUrl, options } = {}) {
  const verifier = client.randomPKCECodeVerifier();
  const nonce = client.randomNonce();
  const request = {
    redirect_uri: scene.callback, state: "s", nonce, scope: "openid email", prompt: "consent",
    code_challenge: await client.calculatePKCECodeChallenge(verifier), code_challenge_method: "S256", ...params,
  };
  const callback = await allow(await build(config, request, options));
  const checks = { pkceCodeVerifier: verifier, expectedState: "s", expectedNonce: nonce };
  return client.authorizationCodeGrant(config, callback, checks, undefined, options);
}

export function exchange(config, token, resource, params, options) {
  return client.genericGrantRequest(config, "urn:ietf:params:oauth:grant-type:token-exchange", {
    subject_token: token, subject_token_type: "urn:ietf:params:oauth:token-type:access_token", resource, ...params,
  }, options);
}
