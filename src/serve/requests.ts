/** The bodies of requests and answers. The OpenAPI document is made from these. */
import { z } from 'zod';
import { checkNesting } from '../data/json/nesting.ts';
import { messageOf, UserError } from '../support/errors.ts';

const MOST_TOP = 1000;
const MOST_QUOTA = 1_000_000;

const row = z
  .union([z.string(), z.array(z.number()), z.record(z.string(), z.unknown())], {
    error: 'a row is a text, a list of numbers, or an object of columns',
  })
  .describe('A text, a vector, or an object with a value for each column. All of one request are alike.');
const top = z.int().min(1).max(MOST_TOP).optional();
const id = z.union([z.string(), z.int()]).describe("The row's own id, or else its position.");
const numbers = z.array(z.number());

function answersOf(answer: z.ZodType): z.ZodType {
  return z.object({
    result: z.string().describe('The fingerprint of the result that answered.'),
    answers: z.array(answer).describe('In the order asked.'),
  });
}

export const OPERATIONS = {
  predict: {
    summary: 'Apply the model to each row, as a CodeJob would',
    list: 'rows',
    request: z.strictObject({ rows: z.array(row) }),
    response: answersOf(
      z.looseObject({
        id,
        prediction: z.union([z.string(), z.number()]).optional(),
        probabilities: numbers.optional(),
        vector: numbers.optional(),
        coarse: numbers.optional(),
        fine: numbers.optional(),
      }),
    ),
  },
  search: {
    summary: 'Find the coded rows nearest to each query',
    list: 'queries',
    request: z.strictObject({
      queries: z.array(row),
      top: top.describe('Neighbours for each query. Default: 10.'),
      quota: z.int().min(1).max(MOST_QUOTA).optional().describe('Rows to scan for each. Default: 1000.'),
    }),
    response: answersOf(
      z.object({
        neighbors: z.array(
          z.object({
            id: z.string(),
            distance: z.number(),
            columns: z.record(z.string(), z.unknown()).optional(),
          }),
        ),
      }),
    ),
  },
  recommend: {
    summary: "List each user's best unrated items",
    list: 'users',
    request: z.strictObject({
      users: z.array(z.union([z.string(), z.int()], { error: 'a user is a text or a whole number' })),
      top: top.describe('Items for each user. Default: 10.'),
    }),
    response: answersOf(z.object({ id: z.string(), items: z.array(z.string()), scores: numbers })),
  },
};
export type Operation = keyof typeof OPERATIONS;
type Body<Name extends Operation> = z.output<(typeof OPERATIONS)[Name]['request']>;

export const errorResponse = z.object({ error: z.string().describe('What is wrong, and the remedy.') });

export function parseRequest<Name extends Operation>(
  operation: Name,
  bytes: Uint8Array,
  mostRows: number,
): Body<Name> {
  const { list, request } = OPERATIONS[operation];
  const value = parseJson(bytes);
  const items = (value as Record<string, unknown> | null)?.[list];
  if (!Array.isArray(items)) {
    throw new UserError(`The body must be an object with a list: {"${list}": [ … ]}.`);
  }
  if (items.length > mostRows) {
    throw new UserError(
      `The request has ${items.length} ${list}, and the limit is ${mostRows}. Send them in groups.`,
    );
  }
  const parsed = request.safeParse(value);
  if (parsed.success) return parsed.data as Body<Name>;
  const { path, message } = parsed.error.issues[0]!;
  throw new UserError(`${z.core.toDotPath(path) || 'The body'}: ${message}.`);
}

function parseJson(bytes: Uint8Array): unknown {
  checkNesting('The body', Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch (error) {
    throw new UserError(`The body is not JSON in UTF-8: ${messageOf(error)}.`);
  }
}
