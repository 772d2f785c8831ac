# One image is the operator, the worker and the command line.
# Stages are cut so that a change to the TypeScript repeats only tsc and the last, small layers.

FROM docker.io/library/node:24-bookworm-slim AS base
WORKDIR /app

FROM base AS dependencies
COPY package.json package-lock.json ./
# Types and source maps, and the builds for musl, are a third of the bytes and never run.
RUN --mount=type=cache,target=/root/.npm \
    npm ci --omit=dev --ignore-scripts --prefer-offline \
 && rm -rf node_modules/@duckdb/*-musl \
 && find node_modules -type f \( -name '*.map' -o -name '*.d.ts' -o -name '*.d.[cm]ts' \) -delete

FROM base AS typescript
COPY package.json package-lock.json ./
RUN --mount=type=cache,target=/root/.npm npm ci --ignore-scripts --prefer-offline
COPY . .
RUN npx tsc --noCheck && rm dist/.tsbuildinfo

FROM base
ENV NODE_ENV=production
COPY --from=dependencies /app/node_modules node_modules
RUN ln -s /app/bin/covey.js /usr/local/bin/covey
COPY LICENSE package.json ./
COPY bin bin
COPY proto proto
COPY --from=typescript /app/dist dist
# A number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
ENTRYPOINT ["covey"]
CMD ["--help"]
