import assert from "node:assert/strict";
import { createServer } from "node:http";
import { decodeJwt, exportJWK, generateKeyPair } from "jose";
import * as client from "openid-client";
import { allow, discover, exchange, finish, link, scene } from "./scene.js";

// An unregistered agent, which publishes its own document and keys.
const pairs = await Promise.all(["ES256", "RS256", "PS256", "Ed25519"].map((alg) => generateKeyPair(alg)));
const keys = await Promise.all(pairs.map((pair) => exportJWK(pair.publicKey)));
const home = createServer((request, response) => response.end(JSON.stringify(request.url === "/jwks" ? { keys } : {
  client_id: id, client_name: "Node agent", redirect_uris: [scene.callback],
  token_endpoint_auth_method: "private_key_jwt", jwks_uri: new URL("/jwks", id),
})));
await new Promise((listening) => home.listen(0, "127.0.0.1", listening));
const id = `http://127.0.0.1:${home.address().port}/client.json`;

// private_key_jwt, a pushed request and DPoP, with each algorithm.
for (const pair of pairs) {
  const config = await discover(id, client.PrivateKeyJwt(pair.privateKey));
  const options = { DPoP: client.getDPoPHandle(config, pair) };
  const first = await link(config, { resource: scene.a }, { build: client.buildAuthorizationUrlWithPAR, options });
  assert.equal(first.token_type, "dpop");
  await client.fetchUserInfo(config, first.access_token, first.claims().sub, options);
  const tokens = await client.refreshTokenGrant(config, first.refresh_token, undefined, options);
  await assert.rejects(exchange(config, tokens.access_token, scene.a), { error: "invalid_dpop_proof" });
  assert.equal(decodeJwt((await exchange(config, tokens.access_token, scene.a, {}, options)).access_token).azp, id);
}

// The device grant, and a step-up.
const config = await discover(scene.id, client.ClientSecretBasic(scene.secret));
const device = await client.initiateDeviceAuthorization(config, { resource: scene.b, scope: "openid" });
await allow(device.verification_uri_complete);
const { access_token: token } = await client.pollDeviceAuthorizationGrant(config, { ...device, interval: 0 });
await exchange(config, token, scene.b);
const refusal = await exchange(config, token, scene.a, { max_age: "0" }).catch((error) => error);
await allow(refusal.cause.interaction_uri);
const grant = decodeJwt((await exchange(config, token, scene.a, { max_age: "0" })).access_token);

// The business's own site.
const site = await discover(scene.site.client_id, client.ClientSecretBasic(scene.site.client_secret));
const session = await link(site, {});
assert.equal(session.claims().sub, grant.sub);
const back = await allow(client.buildEndSessionUrl(site, { id_token_hint: session.id_token, post_logout_redirect_uri: scene.callback, state: "bye" }));
assert.equal(back.href, `${scene.callback}?state=bye`);

home.close();
home.closeAllConnections();
finish();
