/**
 * Each side proves that it knows the secret by signing both sides' random challenges. The secret never travels,
 * a recorded handshake cannot be replayed, and until it is over only a fixed number of bytes is read.
 */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import type { SocketReader } from './socket-reader.ts';

const CHALLENGE_BYTES = 32;
const PROOF_BYTES = 32;
const PROTOCOL = 'covey-transport-1';

export type Role = 'dialer' | 'listener';

/** The other side hung up on our proof, as it does when the secrets differ. */
export class ProofRefusedError extends Error {}

export async function shakeHands(
  socket: Socket,
  reader: SocketReader,
  role: Role,
  secret: string,
): Promise<void> {
  const ownChallenge = randomBytes(CHALLENGE_BYTES);
  socket.write(ownChallenge);
  const otherChallenge = await reader.read(CHALLENGE_BYTES);
  const challenges = role === 'dialer' ? [ownChallenge, otherChallenge] : [otherChallenge, ownChallenge];
  const proofOf = (signer: Role) =>
    createHmac('sha256', secret).update(`${PROTOCOL} ${signer}`).update(Buffer.concat(challenges)).digest();

  // The listener signs nothing for a stranger.
  if (role === 'dialer') socket.write(proofOf('dialer'));
  const expected = proofOf(role === 'dialer' ? 'listener' : 'dialer');
  const proof = await reader.read(PROOF_BYTES).catch((error: unknown) => {
    throw socket.readableEnded
      ? new ProofRefusedError('the connection was closed in the handshake; the secrets may differ')
      : error;
  });
  if (!timingSafeEqual(proof, expected)) {
    throw new Error('the other side does not know the secret');
  }
  if (role === 'listener') socket.write(proofOf('listener'));
}
