import { Socket, type SocketConstructorOpts } from 'node:net';

/**
 * Takes a connection away from the HTTP server, for a response that lasts as long as it does. The server sees its
 * socket close, and frees the parser, the request and the response, which are half of what an idle stream costs.
 * Node moves a socket to another process in the same way, and has no public name for the handle.
 */
export function takeConnection(socket: Socket): Socket {
  const owner = socket as Socket & { _handle?: object | null };
  const handle = owner._handle;
  if (!handle || socket.writableLength > 0) return socket;
  owner._handle = null;
  socket.destroy();
  return new Socket({ handle, readable: true, writable: true } as SocketConstructorOpts)
    .on('error', ignore)
    .resume();
}

function ignore(): void {}
