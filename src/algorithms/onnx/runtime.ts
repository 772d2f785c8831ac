/** onnxruntime, which users install only if they need it. */
import type Runtime from 'onnxruntime-node';
import { codeOf, messageOf, UserError } from '../../support/errors.ts';

/**
 * onnxruntime reports to its maker unless told not to. It reads the environment of the process,
 * which only the main thread can change, so call this there before any other thread opens a model.
 */
export function disableTelemetry(): void {
  process.env.ORT_DISABLE_TELEMETRY ??= '1';
}

export async function loadRuntime(): Promise<typeof Runtime> {
  disableTelemetry();
  try {
    const runtime = (await import('onnxruntime-node')).default;
    // Its errors reach the user as exceptions; logged too, they would break into the progress bar.
    runtime.env.logLevel = 'fatal';
    return runtime;
  } catch (error) {
    const problem =
      codeOf(error) === 'ERR_MODULE_NOT_FOUND' ? 'is not installed' : `fails to load (${messageOf(error)})`;
    throw new UserError(
      `An ONNX model needs the package onnxruntime-node, which ${problem}. ` +
        'Install it beside Covey: ONNXRUNTIME_NODE_INSTALL=skip npm install onnxruntime-node',
    );
  }
}
