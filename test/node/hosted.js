import assert from "node:assert/strict";
import { generateKeyPair } from "jose";
import * as client from "openid-client";
import { allow, discover, exchange, finish, link, scene } from "./scene.js";

const scope = "dev.ucp.shopping.order:read";
const order = new URL("/orders/1", scene.site);
const atShop = (id, secret) => client.discovery(new URL(scene.hosted), id, secret, undefined, { algorithm: "oauth2", execute: [client.allowInsecureRequests] });
const provider = await discover(scene.id, client.ClientSecretBasic(scene.secret));
const shop = await atShop(scene.id, scene.secret);
const merchant = await atShop(scene.merchant.id, scene.merchant.secret);

for (const pair of [undefined, await generateKeyPair("ES256")]) {
  const [toProvider, toShop] = [provider, shop].map((config) => pair && { DPoP: client.getDPoPHandle(config, pair) });
  const customer = async (tokens) => (await (await client.fetchProtectedResource(shop, tokens.access_token, order, "GET", undefined, undefined, toShop)).json()).customer;

  const upstream = await link(provider, { resource: scene.hosted }, { options: toProvider });
  const grant = await exchange(provider, upstream.access_token, scene.site, {}, toProvider);
  const chained = await client.genericGrantRequest(shop, "urn:ietf:params:oauth:grant-type:jwt-bearer", { assertion: grant.access_token, scope }, toShop);
  assert.deepEqual([chained.token_type, chained.refresh_token], [pair ? "dpop" : "bearer", undefined]);

  const verifier = client.randomPKCECodeVerifier();
  const request = { redirect_uri: scene.callback, scope, prompt: "consent", code_challenge: await client.calculatePKCECodeChallenge(verifier), code_challenge_method: "S256" };
  const callback = await allow(await client.buildAuthorizationUrlWithPAR(shop, request, toShop));
  const first = await client.authorizationCodeGrant(shop, callback, { pkceCodeVerifier: verifier }, undefined, toShop);
  const direct = await client.refreshTokenGrant(shop, first.refresh_token, undefined, toShop);

  const { sub } = await client.tokenIntrospection(merchant, direct.access_token);
  assert.deepEqual([await customer(chained), await customer(direct)], [sub, sub]);
  await client.tokenRevocation(shop, direct.refresh_token);
  assert.equal((await client.tokenIntrospection(merchant, direct.access_token)).active, false);
}
finish();
