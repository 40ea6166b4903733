// Serves the shop's operations as MCP tools.
import { json } from "node:stream/consumers";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { z } from "zod";
import { Refusal, requireBuyer, requireProfile } from "./auth.js";
import { getOrder, readOrders, searchCatalog } from "./operations.js";
import { refuse, respond } from "./respond.js";

/** @import { IncomingMessage, ServerResponse } from "node:http" */
/** @typedef {{id?: unknown, params?: {name?: string, arguments?: {meta?: {"ucp-agent"?: {profile?: string}}}}}} Message */

/**
 * @param {IncomingMessage} request
 * @param {ServerResponse} response
 */
export async function serveMCP(request, response) {
  const message = /** @type {Message | undefined} */ (await json(request).catch(() => undefined));
  if (!message || Array.isArray(message)) {
    return respond(response, 400, { jsonrpc: "2.0", id: null, error: { code: -32600, message: "Send one JSON-RPC message." } });
  }
  const server = new McpServer({ name: "Example shop", version: "1.0.0" });
  server.registerTool("search_catalog", { description: "Lists the products." }, () => result(searchCatalog()));

  // The token is checked before the tool runs, since a client links the buyer only on an HTTP 401.
  let customer = "";
  try {
    if (message.params?.name === "get_order") customer = await customerOf(request, message);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return refuse(response, error, "/mcp", { jsonrpc: "2.0", id: message.id, error: { code: -32000, message: error.message, data: error.body } });
  }
  server.registerTool("get_order", { description: "Shows one of the buyer's orders.", inputSchema: { id: z.string() } }, ({ id }) => result(getOrder(customer, id)));

  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined, enableJsonResponse: true });
  response.on("close", () => server.close());
  await server.connect(transport);
  await transport.handleRequest(request, response, message);
}

/**
 * @param {IncomingMessage} request
 * @param {Message} message
 */
async function customerOf(request, message) {
  const buyer = await requireBuyer(request, readOrders);
  const agent = message.params?.arguments?.meta?.["ucp-agent"]; // Over MCP, UCP-Agent travels here.
  if (agent) requireProfile(buyer, String(agent.profile));
  return buyer.sub;
}

/** @param {Record<string, unknown>} content */
function result(content) {
  return { structuredContent: content, content: [{ type: /** @type {const} */ ("text"), text: JSON.stringify(content) }] };
}
