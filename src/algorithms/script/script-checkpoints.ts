import type { RankCheckpoints } from '../algorithm.ts';

/** The name becomes part of a file's name. */
const MAX_STAGE_NAME = 40;

/**
 * Checkpoints as a script sees them. A failure of storage is not the script's fault, and must stay the error
 * that it is, so `onOutage` is told of it.
 */
export function scriptCheckpoints(
  checkpoints: RankCheckpoints,
  onOutage: (error: unknown) => void,
): RankCheckpoints {
  const ownErrors = new Set<unknown>();
  let hasRestored = false;

  function blameScript(error: unknown): never {
    ownErrors.add(error);
    throw error;
  }

  async function watched<Result>(call: Promise<Result>): Promise<Result> {
    try {
      return await call;
    } catch (error) {
      if (!ownErrors.has(error)) onOutage(error);
      throw error;
    }
  }

  return {
    stage(name, compute) {
      if (typeof name !== 'string' || name.length > MAX_STAGE_NAME || typeof compute !== 'function') {
        throw new TypeError(
          `checkpoints.stage takes a name of up to ${MAX_STAGE_NAME} characters, and a function.`,
        );
      }
      const checked = async () => requireBytes(await compute());
      // The prefix keeps a script's stages apart from the notes of the job itself.
      return watched(checkpoints.stage(`script-${name}`, () => checked().catch(blameScript)));
    },
    restore() {
      if (hasRestored) {
        throw new Error(
          'checkpoints.restore was already called. Splash calls it too: beside it, use only stage.',
        );
      }
      hasRestored = true;
      return watched(checkpoints.restore());
    },
    save: (state) =>
      watched(
        checkpoints.save(() => {
          try {
            return requireBytes(state());
          } catch (error) {
            return blameScript(error);
          }
        }),
      ),
  };
}

function requireBytes(bytes: unknown): Uint8Array {
  if (bytes instanceof Uint8Array) return bytes;
  throw new TypeError('A checkpoint must be a Uint8Array or a Buffer.');
}
