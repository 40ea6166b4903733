// A small shop whose authorization server is hosted by ucp-idp. See ../README.md for how to run it.
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { Refusal, requireBuyer, site } from "./auth.js";
import { serveMCP } from "./mcp.js";
import { getOrder, readOrders, searchCatalog } from "./operations.js";
import { refuse, respond } from "./respond.js";

/** @import { IncomingMessage, ServerResponse } from "node:http" */

const resourcePath = "/.well-known/oauth-protected-resource";

/**
 * @param {IncomingMessage} request
 * @param {ServerResponse} response
 */
async function serve(request, response) {
  const path = String(request.url).split("?")[0];
  const route = `${request.method} ${path}`;
  switch (route) {
    case "GET /.well-known/ucp":
    case `GET ${resourcePath}`:
      return publish(response, await readKit(path));
    case `GET ${resourcePath}/mcp`: // MCP clients want the endpoint's own URL as the resource.
      return publish(response, { ...(await readKit(resourcePath)), resource: `${site}/mcp` });
    case "POST /catalog/search":
      return respond(response, 200, searchCatalog());
    case "POST /mcp":
      return serveMCP(request, response);
    case "GET /mcp":
      return respond(response, 405, { error: "This server opens no event stream." });
  }
  const [, order] = /^GET \/orders\/([\w-]+)$/.exec(route) ?? [];
  if (!order) return respond(response, 404, { error: "There is nothing here." });
  const buyer = await requireBuyer(request, readOrders);
  respond(response, 200, getOrder(buyer.sub, order));
}

/**
 * Reads one of the files that `idp business kit` wrote.
 * @param {string} path
 * @returns {Promise<object>}
 */
async function readKit(path) {
  return JSON.parse(await readFile((process.env.UCP_KIT ?? "public") + path, "utf8"));
}

/**
 * @param {ServerResponse} response
 * @param {object} document
 */
function publish(response, document) {
  const body = JSON.stringify(document);
  response.writeHead(200, {
    "Content-Type": "application/json",
    "Cache-Control": "public, max-age=300",
    "Access-Control-Allow-Origin": "*",
    ETag: `"${createHash("sha256").update(body).digest("base64url")}"`,
  });
  response.end(body);
}

const listen = new URL(`http://${process.env.LISTEN ?? "127.0.0.1:8000"}`);
createServer(async (request, response) => {
  try {
    await serve(request, response);
  } catch (error) {
    if (error instanceof Refusal) return refuse(response, error, "", error.body);
    console.error(error);
    respond(response, 503, { error: "The request could not be served." });
  }
}).listen(Number(listen.port), listen.hostname);
