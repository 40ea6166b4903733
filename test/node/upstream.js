// npm's oidc-provider as an upstream, with pages of our own. It takes our redirect URI at POST /register.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

const server = createServer();
await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
const issuer = `http://127.0.0.1:${server.address().port}`;

function providerFor(redirectURI) {
  return new Provider(issuer, {
    jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
    cookies: { keys: [randomUUID()] },
    features: { devInteractions: { enabled: false } },
    claims: { email: ["email", "email_verified"], profile: ["name"] },
    clients: [{ client_id: "idp", client_secret: "a secret: with/odd+characters", redirect_uris: [redirectURI] }],
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true, name: "Ada Upstream" }),
    }),
  });
}

async function interact(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  if (request.method === "GET") {
    response.setHeader("Content-Type", "text/html");
    response.end(`<!doctype html><main><form method="post"><input name="login"><button>Go on</button></form></main>`);
    return;
  }
  const accountId = new URLSearchParams(await text(request)).get("login");
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

let provider = providerFor("http://127.0.0.1/not-yet");
server.on("request", async (request, response) => {
  if (request.url === "/register") {
    provider = providerFor(await text(request));
    response.end();
  } else if (request.url.startsWith("/interaction/")) {
    await interact(request, response);
  } else {
    await provider.callback()(request, response);
  }
});
console.log(JSON.stringify({ issuer, listen: issuer.slice("http://".length) }));
