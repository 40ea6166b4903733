// What the shop does, over REST and over MCP alike.

export const readOrders = "dev.ucp.shopping.order:read";

export function searchCatalog() {
  return { products: [{ id: "kite", title: "Kite" }] };
}

/**
 * Invents an order. A real shop looks it up among those of this customer.
 * @param {string} customer
 * @param {string} id
 */
export function getOrder(customer, id) {
  return { id, customer };
}
