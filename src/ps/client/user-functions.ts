import { randomUUID } from 'node:crypto';
import { serialize } from 'node:v8';
import type { ModuleReference } from '../../api/references.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { resolveUri } from '../../storage/uri.ts';
import { messageOf, UserError } from '../../support/errors.ts';
import { moduleName } from '../../support/user-module.ts';
import type { ClientOptions } from '../contract.ts';
import type { FunctionOptions, ServerFunction } from '../types.ts';
import type { UserFunction } from '../wire/messages.ts';
import { checkFields, checkNumber } from '../checks.ts';

const DEFAULT_TIMEOUT_SECONDS = 10;
const MAX_TIMEOUT_SECONDS = 240;
const MAX_SOURCE_LENGTH = 2 ** 20;

export type AnyFunction = ServerFunction<(...values: never[]) => unknown>;

export interface PackedFunction {
  function: UserFunction;
  params: Uint8Array;
}

export function fullUri(uri: string, { root = process.env.COVEY_ROOT }: ClientOptions): string {
  return resolveUri(uri, root || process.cwd());
}

/** A function and its params, as they go to the servers. */
export async function packFunction(
  client: ClientOptions,
  form: UserFunction['form'],
  given: AnyFunction,
  { params, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS }: FunctionOptions<unknown>,
): Promise<PackedFunction> {
  checkNumber('timeoutSeconds', timeoutSeconds, 0.001, MAX_TIMEOUT_SECONDS);
  const packedParams = packParams(params);
  const reference = typeof given === 'function' ? { source: `export default ${String(given)}` } : given;
  checkFields('A module reference', reference, ['source', 'uri', 'configMap']);
  const source =
    reference.source ?? (await (client.readModule?.(reference) ?? readModule(reference, client)));
  const name = reference.source === undefined ? moduleName(reference, '') : 'function';
  if (source.length > MAX_SOURCE_LENGTH) {
    throw new UserError(`${name} is longer than ${MAX_SOURCE_LENGTH} characters. Hand data over as params.`);
  }
  return {
    function: { form, source, moduleName: name, timeoutSeconds, call: randomUUID() },
    params: packedParams,
  };
}

function packParams(params: unknown): Uint8Array {
  try {
    return serialize(params);
  } catch (error) {
    throw new UserError(`params must be plain data: ${messageOf(error)}`);
  }
}

async function readModule({ uri }: ModuleReference, client: ClientOptions): Promise<string> {
  if (uri === undefined) throw new UserError('This client can read a module only from a source or a uri.');
  return (await openStorage().read(fullUri(uri, client))).toString();
}
