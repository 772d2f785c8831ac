import { messageOf } from '../../../support/errors.ts';
import type { JobEnvironment } from '../../environment.ts';

const TIMEOUT_SECONDS = 10;

/** Call it only after the commit: until then a resumed job needs its matrices and the numbers of its writes. */
export async function releaseServerJob(
  job: string | undefined,
  { parameterServer, inform }: JobEnvironment,
): Promise<void> {
  if (job === undefined) return;
  const { connectParameterServer } = await import('../../../ps/index.ts');
  const signal = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  try {
    const client = await connectParameterServer({ ...parameterServer!, job, signal });
    await client.release();
    await client.close();
  } catch (error) {
    inform(`The parameter servers will free this job's matrices later, by themselves: ${messageOf(error)}`);
  }
}
