import { Splash } from '../../src/algorithms/splash/splash.ts';
import { Random } from '../../src/support/random.ts';
import { onLocalRanks } from './gangs.ts';

export const numbersBelow = (count) => Array.from({ length: count }, (_, index) => index);

/** A rank's even, consecutive share. */
export function shareOf(elements, { rank, size }) {
  const cut = (place) => Math.floor((elements.length * place) / size);
  return elements.slice(cut(rank), cut(rank + 1));
}

/** Runs `program(context)` on every rank. `saves` holds each rank's last checkpoint, and may be used again. */
export function onSplashRanks(size, program, { seed = 0, saves = [] } = {}) {
  return onLocalRanks(size, (gang) =>
    program({
      gang,
      random: new Random(seed),
      progress: () => {},
      checkpoints: {
        stage: (_name, compute) => compute(),
        restore: async () => saves[gang.rank],
        save: async (state) => void (saves[gang.rank] = state()),
      },
    }),
  );
}

/** Runs `program(splash, gang)` on every rank, with the elements shared out. */
export function withSplash(size, elements, program, options) {
  return onSplashRanks(
    size,
    (context) => program(new Splash(context, shareOf(elements, context.gang)), context.gang),
    options,
  );
}
