import assert from "node:assert/strict";
import { createRemoteJWKSet, jwtVerify } from "jose";
import * as client from "openid-client";
import { allow, discover, exchange, finish, link, scene } from "./scene.js";

const config = await discover(scene.id, client.ClientSecretBasic(scene.secret), "oauth2");
const jwks = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));

const first = await link(config, { resource: scene.a });
const info = await client.fetchUserInfo(config, first.access_token, first.claims().sub);
assert.equal(info.email, "ada@example.com");

const tokens = await client.refreshTokenGrant(config, first.refresh_token);
const grant = await exchange(config, tokens.access_token, scene.a);
const { payload } = await jwtVerify(grant.access_token, jwks, { issuer: scene.issuer, audience: scene.a, typ: "JWT" });
assert.deepEqual([payload.aud, payload.exp - payload.iat, payload.azp], [scene.a, 60, scene.id]);

const refusal = await exchange(config, tokens.access_token, scene.b).catch((error) => error);
assert.equal(refusal.error, "interaction_required");
await allow(refusal.cause.interaction_uri);
await jwtVerify((await exchange(config, tokens.access_token, scene.b)).access_token, jwks, { audience: scene.b });

const posting = await discover(scene.id, client.ClientSecretPost(scene.secret));
assert.equal((await client.tokenIntrospection(posting, tokens.access_token)).active, true);
await client.tokenRevocation(posting, tokens.refresh_token);
await assert.rejects(exchange(posting, tokens.access_token, scene.a), { error: "invalid_request" });
finish();
