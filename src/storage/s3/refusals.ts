import { UserError } from '../../support/errors.ts';
import { ChangedFileError, MissingFileError } from '../errors.ts';
import { splitS3Uri } from '../uri.ts';

/** An error reply of the store. Its message is left out, since it may quote keys and tokens. */
export interface Refusal {
  status: number;
  /** Undefined if the reply is not one of S3. */
  code: string | undefined;
  uri: string;
  action: 'read' | 'list' | 'write' | 'remove';
  server: string;
  /** Where the keys came from. Undefined for unsigned requests. */
  keyOrigin: string | undefined;
}

export const EXPIRED_KEYS = new Set(['ExpiredToken', 'TokenRefreshRequired']);

const WRONG_KEYS = new Set([
  'InvalidAccessKeyId',
  'SignatureDoesNotMatch',
  'InvalidToken',
  'InvalidTokenId',
  'InvalidClientTokenId',
]);

const PERMISSIONS = {
  read: 's3:GetObject and s3:ListBucket',
  list: 's3:ListBucket',
  write: 's3:PutObject',
  remove: 's3:DeleteObject',
};

const REMEDIES: Record<string, string> = {
  RequestTimeTooSkewed: "Set this machine's clock.",
  InvalidObjectState: 'Restore it from the archive first.',
  AuthorizationHeaderMalformed: 'Check AWS_REGION.',
  PermanentRedirect: 'Check AWS_REGION and AWS_ENDPOINT_URL.',
  KeyTooLongError: 'Choose a shorter name.',
};

export function notS3(server: string): UserError {
  return new UserError(
    `${server} does not answer like an S3 server. Check the scheme, host and port of AWS_ENDPOINT_URL: ` +
      "a store's web console has another port than its API.",
  );
}

export function explainRefusal(refusal: Refusal): UserError {
  const { status, code, uri, action, server } = refusal;
  if (status === 412) return new ChangedFileError(uri);
  if (code === undefined) return notS3(server);
  if (code === 'NoSuchKey') return new MissingFileError(uri);
  if (code === 'NoSuchBucket' || code === 'InvalidBucketName') {
    const { bucket } = splitS3Uri(uri);
    return new UserError(`There is no bucket "${bucket}" at ${server}. Create it, or correct the uri.`);
  }
  const remedy =
    REMEDIES[code] ?? remedyForKeys(refusal, code) ?? "See the store's documentation of that code.";
  return new UserError(`Cannot ${action} ${uri}: ${server} answered ${code}. ${remedy}`);
}

function remedyForKeys({ status, action, keyOrigin }: Refusal, code: string): string | undefined {
  if (EXPIRED_KEYS.has(code)) return `The keys from ${keyOrigin} have expired: renew them.`;
  if (WRONG_KEYS.has(code)) return `It does not accept the keys: check ${keyOrigin}.`;
  if (status !== 401 && status !== 403) return undefined;
  if (!keyOrigin) return 'It is not public: unset AWS_NO_SIGN_REQUEST and give keys.';
  return `The keys from ${keyOrigin} need ${PERMISSIONS[action]} there.`;
}
