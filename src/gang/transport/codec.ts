import { join } from 'node:path';
import protobuf from 'protobufjs';
import { packageFolder } from '../../support/package-folder.ts';

export interface Codec<Message> {
  encode(message: Message): Uint8Array;
  decode(bytes: Uint8Array): Message;
}

/** The codec of one message type of a file in proto/. */
export function loadCodec<Message extends object>(file: string, typeName: string): Codec<Message> {
  const type = protobuf.loadSync(join(packageFolder, 'proto', file)).lookupType(typeName);
  return {
    encode: (message) => type.encode(message).finish(),
    decode: (bytes) => type.decode(bytes) as unknown as Message,
  };
}
