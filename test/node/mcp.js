import assert from "node:assert/strict";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { decodeJwt } from "jose";
import { allow, finish, scene } from "./scene.js";

// What an application keeps for the SDK.
const kept = {};
const authProvider = {
  redirectUrl: scene.callback,
  clientMetadataUrl: scene.document || undefined,
  clientMetadata: { client_name: "MCP agent", redirect_uris: [scene.callback], grant_types: ["authorization_code", "refresh_token"], token_endpoint_auth_method: "none" },
  clientInformation: () => kept.client,
  saveClientInformation: (client) => { kept.client = client; },
  tokens: () => kept.tokens,
  saveTokens: (tokens) => { kept.tokens = tokens; },
  codeVerifier: () => kept.verifier,
  saveCodeVerifier: (verifier) => { kept.verifier = verifier; },
  redirectToAuthorization: async (url) => { kept.callback = await allow(url); },
};
const endpoint = new URL("/mcp", scene.site);
const transport = new StreamableHTTPClientTransport(endpoint, { authProvider });
const client = new Client({ name: "test", version: "1" });
await client.connect(transport);
assert.equal((await client.callTool({ name: "search_catalog" })).structuredContent.products.length, 1);

const getOrder = (meta) => client.callTool({ name: "get_order", arguments: { id: "1", meta } });
await assert.rejects(getOrder(), UnauthorizedError);
await transport.finishAuth(kept.callback.searchParams.get("code"));
assert.equal((await getOrder()).structuredContent.customer, scene.customer);
const claims = decodeJwt(kept.tokens.access_token);
assert.equal(claims.aud, endpoint.href);
assert.ok(claims.client_id.startsWith(scene.document || "dyn_"));

kept.tokens.access_token = "expired"; // The next 401 makes it refresh.
assert.equal((await getOrder()).structuredContent.customer, scene.customer);
await assert.rejects(getOrder({ "ucp-agent": { profile: "https://famous.example/p" } }), /profile_not_trusted/);
await client.close();
finish();
