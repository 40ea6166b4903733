import assert from "node:assert/strict";
import * as client from "openid-client";
import { grantVerifier } from "../../docs/verify-grant.js";
import { discover, exchange, finish, scene } from "./scene.js";

const config = await discover(scene.id, client.ClientSecretBasic(scene.secret));
const grantFor = async (business) => (await exchange(config, scene.token, business)).access_token;
const used = new Set();
const verify = grantVerifier(config.serverMetadata(), scene.a, async (id) => used.size < used.add(id).size);

const grant = await grantFor(scene.a);
assert.equal((await verify(grant)).azp, scene.id);
await assert.rejects(verify(grant), /used before/);
await assert.rejects(verify(await grantFor(scene.b)), /somebody else/);
await assert.rejects(verify(scene.id_token), /jti/);
const strict = grantVerifier(config.serverMetadata(), scene.a, async () => true, ["email"]);
await assert.rejects(strict(await grantFor(scene.a)), /missing required claim: email/);
const [header, payload] = (await grantFor(scene.a)).split(".");
await assert.rejects(verify([header, payload, grant.split(".")[2]].join(".")), /signature/);
finish();
