/** An MCP server on stdio, with one tool that asks the shop's database. */
import { McpServer } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import pg from 'pg';
import { z } from 'zod';

const db = new pg.Pool({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true });

async function countStock({ item }: { item: string }) {
  const { rows } = await db.query('SELECT min(in_stock) FROM parts WHERE item = $1', [item]);
  if (rows[0].min === null) {
    throw new RangeError('The shop has no such item');
  }
  return { content: [{ type: 'text' as const, text: `${rows[0].min} in stock` }] };
}

serveStdio(() => {
  const server = new McpServer({ name: 'stock', version: '1.0.0' });
  server.registerTool('count_stock', { inputSchema: z.object({ item: z.string() }) }, countStock);
  return server;
});
