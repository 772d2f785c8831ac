/** The page's files. They hold nothing of the model, so they need no token. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { packageFolder } from '../support/package-folder.ts';

const POLICY =
  "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const FILES = [
  { url: '/', path: 'serve/index.html', type: 'text/html' },
  { url: '/report.css', path: 'report/report.css', type: 'text/css' },
  { url: '/page.css', path: 'serve/page.css', type: 'text/css' },
  ...['page', 'fields', 'answers', 'elements'].map((name) => ({
    url: `/${name}.js`,
    path: `serve/${name}.js`,
    type: 'text/javascript',
  })),
];

export async function addPage(app: FastifyInstance, needsToken: boolean): Promise<void> {
  for (const { url, path, type } of FILES) {
    const text = await readFile(join(packageFolder, 'assets', path), 'utf8');
    const content = needsToken ? text.replace('<body>', '<body data-needs-token>') : text;
    app.get(url, { schema: { hide: true } }, (_request, reply) =>
      reply.type(`${type}; charset=utf-8`).header('content-security-policy', POLICY).send(content),
    );
  }
}
