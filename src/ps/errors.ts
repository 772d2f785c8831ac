/** The servers went back to a checkpoint, or started empty, so writes that they acknowledged may be gone. */
export class RolledBackError extends Error {
  override name = 'RolledBackError';
}

/** No server took a call in time. Whether its write was made is unknown. */
export class ServersUnreachableError extends Error {
  override name = 'ServersUnreachableError';
}

/** This server cannot take the request now. It is safe to send again, here or to the shard's new leader. */
export class TryAgainError extends Error {
  override name = 'TryAgainError';
}
