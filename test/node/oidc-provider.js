// npm's oidc-provider, as a peer: with "exchange" it gets a token-exchange grant, and otherwise it is as it comes.
import { createPrivateKey, generateKeyPairSync, randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { SignJWT } from "jose";
import Provider, { errors } from "oidc-provider";

const exchange = "urn:ietf:params:oauth:grant-type:token-exchange";
const exchanging = process.argv[2] === "exchange";
const server = createServer();
await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
const issuer = `http://127.0.0.1:${server.address().port}`;
const jwk = (type, options) => generateKeyPairSync(type, options).privateKey.export({ format: "jwk" });
const signing = { ...jwk("ec", { namedCurve: "P-256" }), kid: "grants" };

const provider = new Provider(issuer, {
  jwks: { keys: [jwk("rsa", { modulusLength: 2048 }), signing] },
  cookies: { keys: [randomUUID()] },
  features: { revocation: { enabled: exchanging }, devInteractions: { enabled: false } },
  ttl: { AccessToken: 86400 },
  clients: [{ client_id: "agent", client_secret: "secret", grant_types: exchanging ? [exchange] : [], response_types: [], redirect_uris: [] }],
});

if (exchanging) {
  const key = createPrivateKey({ key: signing, format: "jwk" });
  provider.registerGrantType(exchange, async (ctx, next) => {
    const subject = await provider.AccessToken.find(ctx.oidc.params.subject_token);
    if (subject?.clientId !== ctx.oidc.client.clientId) throw new errors.InvalidRequest("bad subject token");
    const grant = await new SignJWT({ iss: issuer, sub: subject.accountId, aud: ctx.oidc.params.resource, jti: randomUUID() })
      .setProtectedHeader({ alg: "ES256", kid: signing.kid }).setIssuedAt().setExpirationTime("60s").sign(key);
    ctx.body = { access_token: grant, issued_token_type: "urn:ietf:params:oauth:token-type:jwt", token_type: "N_A", expires_in: 60 };
    await next();
  }, ["subject_token", "subject_token_type", "resource"]);
}

server.on("request", provider.callback());
const client = await provider.Client.find("agent");
const token = await new provider.AccessToken({ client, accountId: "ada", scope: "openid" }).save();
console.log(JSON.stringify({ issuer, listen: issuer.slice("http://".length), token }));
