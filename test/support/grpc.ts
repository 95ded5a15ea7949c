/**
 * Source text for a small JSON service, given `grpc`. `serve` resolves with a port, and `stop` once the
 * server has ended every call.
 */
export const GRPC = `
  const codec = { serialize: (value) => Buffer.from(JSON.stringify(value)), deserialize: (bytes) => JSON.parse(bytes) };
  const method = (name, requestStream, responseStream) => ({
    path: '/shop.Stock/' + name, requestStream, responseStream,
    requestSerialize: codec.serialize, responseSerialize: codec.serialize,
    requestDeserialize: codec.deserialize, responseDeserialize: codec.deserialize,
  });
  const service = { get: method('Get', false, false), list: method('List', false, true), sum: method('Sum', true, false), chat: method('Chat', true, true) };
  const grpcServer = new grpc.Server(globalThis.serverOptions);
  const serve = (handlers) => new Promise((done) => {
    grpcServer.addService(service, handlers);
    grpcServer.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (error, port) => done(port));
  });
  const connect = (port) => new (grpc.makeGenericClientConstructor(service))('127.0.0.1:' + port, grpc.credentials.createInsecure());
  const stop = (client) => new Promise((done) => { client.close(); grpcServer.tryShutdown(done); });`;
