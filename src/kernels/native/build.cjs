// Builds the addon with the machine's C++ compiler, downloading nothing. Plain JavaScript, because it runs at
// install time. As a program it builds into build/, and fails only when given --required.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
} = require('node:fs');
const path = require('node:path');

/** For each processor family, the tables that addon.cc chooses among. */
const TABLES = {
  x64: [
    { name: 'avx512Kernels', lanes: 16, flags: ['-mavx512f', '-mfma'] },
    { name: 'avx2Kernels', lanes: 8, flags: ['-mavx2', '-mfma'] },
    { name: 'baselineKernels', lanes: 4, flags: [] },
  ],
  arm64: [{ name: 'baselineKernels', lanes: 4, flags: [] }],
};

const COMPILE_FLAGS = [
  '-std=c++17',
  '-O3',
  // Fusing a product with a sum would change results between paths.
  '-ffp-contract=off',
  '-fno-math-errno',
  '-fno-trapping-math',
  '-fno-exceptions',
  '-fno-rtti',
  '-fPIC',
  '-fvisibility=hidden',
  '-Wno-psabi',
];
const LINK_FLAGS = process.platform === 'darwin' ? ['-bundle', '-undefined', 'dynamic_lookup'] : ['-shared'];

/** Changes with the sources, so that a stale build is never loaded. */
function addonName() {
  const hash = createHash('sha256');
  const sources = readdirSync(__dirname).filter((name) => /\.(cc|h|cjs)$/.test(name));
  for (const name of sources.toSorted()) hash.update(readFileSync(path.join(__dirname, name)));
  return `kernels-${process.platform}-${process.arch}-${hash.digest('hex').slice(0, 16)}.node`;
}

function installedAddon() {
  return path.join(__dirname, '../../../build', addonName());
}

/** `compiler` may carry arguments, as CXX often does. Builders may race: the file appears whole or not at all. */
function buildAddon(target, { compiler = process.env.CXX || 'c++', tables = TABLES[process.arch] } = {}) {
  if (!tables) throw new Error(`there is no native code for ${process.arch}`);
  const [program, ...leading] = compiler.trim().split(/\s+/);
  const run = (...args) => runCompiler(program, [...leading, ...args]);
  mkdirSync(path.dirname(target), { recursive: true });
  const folder = mkdtempSync(path.join(path.dirname(target), 'building-'));
  try {
    const objects = tables.map(({ name, lanes, flags }) => {
      const object = path.join(folder, `${name}.o`);
      const defines = [`-DLANES=${lanes}`, `-DTABLE_NAME=${name}`];
      run(...COMPILE_FLAGS, ...flags, ...defines, '-c', path.join(__dirname, 'kernels.cc'), '-o', object);
      return object;
    });
    const headers = `-I${require('node-api-headers').include_dir}`;
    const built = path.join(folder, 'addon.node');
    run(...COMPILE_FLAGS, ...LINK_FLAGS, headers, path.join(__dirname, 'addon.cc'), ...objects, '-o', built);
    renameSync(built, target);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function runCompiler(program, args) {
  try {
    execFileSync(program, args, { stdio: 'pipe', encoding: 'utf8' });
  } catch (error) {
    if (error.code === 'ENOENT') {
      throw new Error(`the C++ compiler "${program}" was not found`, { cause: error });
    }
    const complaint = /^.*error.*$/m.exec(error.stderr ?? '')?.[0] ?? `status ${error.status ?? error.code}`;
    throw new Error(`${program} failed with ${complaint}`, { cause: error });
  }
}

function buildInPackage() {
  const target = installedAddon();
  if (existsSync(target)) return;
  buildAddon(target);
  const folder = path.dirname(target);
  const stale = readdirSync(folder).filter((name) => name.startsWith('kernels-') && name !== addonName());
  for (const name of stale) rmSync(path.join(folder, name), { force: true });
}

module.exports = { addonName, buildAddon, installedAddon, TABLES };

if (require.main === module) {
  try {
    buildInPackage();
  } catch (error) {
    process.stderr.write(
      `Covey's native kernels were not built: ${error.message}.\n${error.cause?.stderr ?? ''}`,
    );
    if (process.argv.includes('--required')) process.exitCode = 1;
  }
}
