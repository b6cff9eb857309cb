//! The fast paths of builtins that take numbers.

use tercel_ir::{Cond, Imm, Kind, Op, Type, Value};
use tercel_runtime::builtin::{Builtin, FastPath};
use tercel_runtime::interpreter::Oddity;

use super::Specialiser;

impl Specialiser<'_> {
    pub(super) fn of_one_number(
        &mut self,
        builtin: &Builtin,
        path: FastPath,
        number: Value,
    ) -> Option<Value> {
        let (zero, one) = (self.f.int(0), self.f.int(1));
        match path {
            FastPath::ToFloat => Some(self.float(number)),
            FastPath::Round(op) => self.by_representation(number, zero, |this, number, _| {
                if this.ty(number) == Type::INT {
                    return Some(number);
                }
                let whole = this.emit(op, &[number]);
                // Only truncating may lose the sign of a zero: the runtime says whether it does.
                let stays_float =
                    this.has_doubles() && this.seen().results().may_be(Type::FLOAT) && op != Op::FloatTrunc;
                if stays_float { Some(whole) } else { this.integer(whole, this.has_doubles()) }
            }),
            FastPath::Abs => self.by_representation(number, zero, |this, number, _| {
                if this.ty(number) == Type::FLOAT {
                    return Some(this.emit(Op::FloatAbs, &[number]));
                }
                let operands = [
                    this.compare(Cond::Lt, number, zero),
                    this.checked(Op::CheckedSub, zero, number, this.has_doubles()),
                    number,
                ];
                Some(this.push(this.node(Op::Select, &operands, Imm::None).typed(Type::INT)))
            }),
            FastPath::Square => self.arithmetic(Op::Mul, number, number),
            FastPath::Sqrt => {
                let float = self.float(number);
                self.require_that(float, Cond::Ge, 0).map(|()| self.emit(Op::FloatSqrt, &[float]))
            }
            FastPath::Math(function) => {
                let float = self.float(number);
                let result = self.float_call(builtin.name, function as usize, &[float]);
                self.require_magnitude_below(result, f64::INFINITY).map(|()| result)
            }
            FastPath::Parity(bit) => {
                let operands = [self.narrow(number, Type::INT)?, one];
                let (lowest, bit) = (self.emit(Op::IntAnd, &operands), self.f.int(bit));
                Some(self.compare(Cond::Eq, lowest, bit))
            }
            _ => None,
        }
    }

    pub(super) fn of_two_numbers(&mut self, path: FastPath, left: Value, right: Value) -> Option<Value> {
        let seen = self.seen();
        if let FastPath::Extreme(cond) = path {
            let operands = [self.number(left, 0)?, self.number(right, 1)?];
            return self.extreme(cond, operands);
        }
        if let FastPath::Power = path {
            let (base, exponent) = (self.number(left, 0)?, self.f.payload(right, Kind::Int).map(|_| right)?);
            return self.by_representation(base, exponent, |this, base, _| {
                if this.ty(base) == Type::INT {
                    return this.small_power(base, exponent);
                }
                // The library computes powers of e by another route.
                let e = this.f.float(std::f64::consts::E);
                let is_other = this.compare(Cond::Ne, base, e);
                let power = this.require(is_other, true).and_then(|()| this.small_power(base, exponent))?;
                this.require_magnitude_below(power, f64::INFINITY).map(|()| power)
            });
        }
        let (left, right) =
            (self.expect(left, seen.operand(0), Type::INT)?, self.expect(right, seen.operand(1), Type::INT)?);
        match path {
            FastPath::Rem { floors } => self.divide_rounding(Op::IntRem, left, right, floors),
            FastPath::Quo => self.divide_rounding(Op::IntDiv, left, right, true),
            FastPath::Bits(op @ (Op::IntShiftLeft | Op::IntShiftRight)) => {
                self.require_that(right, Cond::Below, 64).map(|()| self.emit(op, &[left, right]))
            }
            FastPath::Bits(op) => Some(self.emit(op, &[left, right])),
            _ => None,
        }
    }

    fn divide_rounding(&mut self, op: Op, dividend: Value, divisor: Value, floors: bool) -> Option<Value> {
        let is_signed = self.seen().has(Oddity::NEGATIVE);
        let truncated = self.divide_integers(op, dividend, divisor, is_signed)?;
        if !(is_signed && floors) {
            return Some(truncated);
        }
        let operands = [self.divide_integers(Op::IntRem, dividend, divisor, true)?, self.f.int(63)];
        // All ones if truncating has rounded up.
        let sign = self.emit(Op::IntShiftRight, &operands);
        let correction = if op == Op::IntRem { self.emit(Op::IntAnd, &[sign, divisor]) } else { sign };
        Some(self.emit(Op::IntAdd, &[truncated, correction]))
    }

    /// Feedback covers only two operands, so these must be known to be numbers.
    pub(super) fn extreme_of_all(&mut self, cond: Cond, numbers: &[Value]) -> Option<Value> {
        let (&first, rest) = numbers.split_first()?;
        numbers.iter().all(|&number| self.ty(number).is(Type::NUMBER)).then_some(())?;
        rest.iter().try_fold(first, |best, &next| self.extreme(cond, [best, next]))
    }

    fn extreme(&mut self, cond: Cond, operands: [Value; 2]) -> Option<Value> {
        self.by_representation(operands[0], operands[1], |this, first, second| {
            [first, second].into_iter().try_for_each(|number| this.require_ordered(number))?;
            let second_wins = this.compare(cond, second, first);
            // Where an integer is not a float, the winner keeps its own type.
            if this.has_doubles()
                || operands.iter().all(|&number| this.ty(number) == Type::FLOAT)
                || this.ty(first) == Type::INT
            {
                return Some(this.push(
                    this.node(Op::Select, &[second_wins, second, first], Imm::None).typed(this.ty(first)),
                ));
            }
            this.either(second_wins, |_, second_wins| Some(operands[usize::from(second_wins)]))
        })
    }
}
