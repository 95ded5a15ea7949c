/** What the shop and its traffic agree on. */

/** Each has a router of six routes. */
export const RESOURCES = [
  ...['orders', 'carts', 'products', 'customers', 'invoices', 'refunds', 'shipments', 'returns'],
  ...['reviews', 'coupons', 'stores', 'suppliers', 'warehouses', 'categories', 'brands', 'offers'],
  ...['tickets', 'reports', 'campaigns', 'subscriptions'],
];

/** A handler throws when it is asked for this ID. */
export const FAILING_ID = '0';
