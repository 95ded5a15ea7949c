/** The official SDK of the Model Context Protocol. Its clients and servers are all a `Protocol`. */
import { defineIntegration } from './hook/define.js';
import type { Hooks, Method } from './hook/integration.js';
import { aroundSending, type Protocol, TOOL_CALL } from './spans/mcp-request.js';
import { aroundServing, noteHandlerError, noteRegistry, onSend } from './spans/mcp-serving.js';

interface Server {
  server: Protocol;
  _registeredTools: object;
  _registeredPrompts: object;
}

type Classes = Partial<Record<'Protocol' | 'McpServer', { prototype: object }>>;

/** From version 2 on, the client and the server are a package each, with a `Protocol` each. */
export const mcp = defineIntegration({
  name: 'mcp',
  install(hooks) {
    const onLoad = (classes: Classes) => {
      hookServing(hooks, classes);
      hooks.patch<Protocol>(
        classes.Protocol?.prototype,
        '_requestWithSchemaViaCodec',
        (protocol, args) => aroundSending(hooks, protocol, args, 1),
      );
    };
    for (const name of ['@modelcontextprotocol/server', '@modelcontextprotocol/client']) {
      hooks.onFile(`${name}/dist/index.cjs`, onLoad);
      hooks.importFile(`${name}/dist/index.mjs`, onLoad);
    }
  },
});

const SDK = '@modelcontextprotocol/sdk';

/** Version 1, which is one package. */
export const mcpSdk = defineIntegration({
  name: 'mcp-sdk',
  install(hooks) {
    const onLoad = (classes: Classes) => {
      hookServing(hooks, classes);
      if (classes.Protocol) {
        hooks.patch<Protocol>(classes.Protocol.prototype, 'request', (protocol, args) =>
          aroundSending(hooks, protocol, args, 0),
        );
        // The response to a request that belongs to a task is queued, and not sent.
        hooks.patch<Protocol>(
          classes.Protocol.prototype,
          '_enqueueTaskMessage',
          ({ transport }, [, queued]) => onSend(transport, (queued as { message: object }).message),
        );
      }
    };
    for (const file of ['shared/protocol.js', 'server/mcp.js']) {
      hooks.onFile(`${SDK}/dist/cjs/${file}`, onLoad);
      hooks.importFile(`${SDK}/dist/esm/${file}`, onLoad);
    }
  },
});

function hookServing(hooks: Hooks, { Protocol, McpServer }: Classes): void {
  if (Protocol) {
    hooks.patch<Protocol>(Protocol.prototype, '_onrequest', (protocol, args) =>
      aroundServing(hooks, protocol, args),
    );
    hooks.patch(Protocol.prototype, 'setRequestHandler', (_protocol, args) => {
      args.push(hooks.wrap(args.pop() as Method, () => noteHandlerError()));
    });
  }
  if (McpServer) {
    const { prototype } = McpServer;
    // It turns what a tool throws into a result, which has no stack.
    hooks.patch(prototype, 'validateToolInput', () => noteHandlerError('caller'));
    hooks.patch(prototype, 'executeToolHandler', () => noteHandlerError());
    hooks.patch(prototype, 'validateToolOutput', () => noteHandlerError());
    hooks.patch<Server>(prototype, 'setToolRequestHandlers', (server) =>
      noteRegistry(server.server, TOOL_CALL, server._registeredTools),
    );
    hooks.patch<Server>(prototype, 'setPromptRequestHandlers', (server) =>
      noteRegistry(server.server, 'prompts/get', server._registeredPrompts),
    );
  }
}
