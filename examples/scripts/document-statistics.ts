import { Splash, type ScriptContext } from 'covey';

export default async function (context: ScriptContext) {
  const splash = new Splash(context, context.rows.texts!);
  await splash.run({
    process(line, { shared, weight }) {
      shared.add('lines', weight);
      shared.add('words', weight * line.split(/\s+/).length);
      shared.add('characters', weight * Array.from(line).length);
    },
  });
  const metrics = Object.fromEntries(splash.shared.keys().map((key) => [key, splash.shared.get(key)]));
  return { metrics, files: { 'statistics.json': JSON.stringify(metrics) } };
}
