import { UserError } from '../../support/errors.ts';
import type { ElementMap, ValueType } from '../types.ts';
import { isInteger, scalarOf } from '../values.ts';
import type { Arithmetic } from '../wire/messages.ts';

type Name = Arithmetic | ElementMap | 'copy';
export type Formula = (left: number, right: number) => number;

export const ELEMENT_MAPS: ElementMap[] = [
  'abs',
  'ceil',
  'floor',
  'round',
  'signum',
  'exp',
  'expm1',
  'log',
  'log1p',
  'log10',
  'sqrt',
];

const same: Formula = (value) => value;

const FLOAT_FORMULAS: Record<Name, Formula> = {
  add: (left, right) => left + right,
  sub: (left, right) => left - right,
  mul: (left, right) => left * right,
  div: (left, right) => left / right,
  pow: Math.pow,
  maximum: Math.max,
  minimum: Math.min,
  copy: same,
  abs: Math.abs,
  ceil: Math.ceil,
  floor: Math.floor,
  round: Math.round,
  signum: Math.sign,
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  log10: Math.log10,
  sqrt: Math.sqrt,
};

/** Results wrap around at the type's width, and others than these are cut towards zero. */
function integerFormulas(type: ValueType): Partial<Record<Name, Formula>> {
  const { add, sub, mul } = FLOAT_FORMULAS;
  return {
    add,
    sub,
    mul: type === 'int32' ? Math.imul : mul,
    div: (left, right) => {
      if (Number(right) === 0) throw new UserError(`An ${type} cannot be divided by 0.`);
      return left / right;
    },
    pow: (base, exponent) => {
      if (exponent < 0 || exponent > 64) throw new UserError(`The power of an ${type} must be from 0 to 64.`);
      const power = BigInt.asIntN(type === 'int32' ? 32 : 64, BigInt(base) ** BigInt(exponent));
      return scalarOf(type, String(power));
    },
    maximum: (left, right) => (left > right ? left : right),
    minimum: (left, right) => (left < right ? left : right),
    abs: (value) => (value < 0 ? -value : value),
    signum: (value) => scalarOf(type, Math.sign(Number(value))),
    copy: same,
    ceil: same,
    floor: same,
    round: same,
  };
}

export function formulaOf(type: ValueType, name: Name): Formula {
  const onFloats = FLOAT_FORMULAS[name];
  if (!isInteger(type)) return onFloats;
  return (
    integerFormulas(type)[name] ??
    ((value) => {
      const result = onFloats(Number(value), 0);
      if (!Number.isFinite(result)) throw new UserError(`The ${name} of ${value} is not an ${type}.`);
      return scalarOf(type, Math.trunc(result));
    })
  );
}
