import fc from 'fast-check';

// Property tests explore the same cases on every run.
fc.configureGlobal({ seed: 20261221 });
