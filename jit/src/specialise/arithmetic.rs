//! Arithmetic on numbers.
//!
//! Where integers stand for doubles, float arithmetic is always right and integer arithmetic is a
//! speculation. Where they are a type of their own, the operands' types decide.

use tercel_ir::{Cond, Imm, Limits, Numbers, Op, Type, Value};
use tercel_runtime::interpreter::Oddity;
use tercel_runtime::native;

use super::{EXITS_UNTIL_CAREFUL, Specialiser};

/// Larger constant powers are left to the runtime's loop.
const MAX_UNROLLED_POWER: i64 = 16;

impl Specialiser<'_> {
    pub(super) fn has_doubles(&self) -> bool {
        self.f.rules.numbers == Numbers::Doubles
    }

    /// The operand at a position, which must be a number.
    pub(super) fn number(&mut self, value: Value, position: usize) -> Option<Value> {
        self.expect(value, self.seen().operand(position), Type::NUMBER)
    }

    pub(super) fn float(&mut self, number: Value) -> Value {
        self.emit(Op::ToFloat, &[number])
    }

    /// Whether integer results have been seen not to fit, so that floats are the better bet.
    fn overflows(&self) -> bool {
        let seen = self.seen();
        let had_only_integers = (seen.operand(0) | seen.operand(1)) == Type::INT;
        self.has_doubles()
            && ((had_only_integers && seen.results().may_be(Type::FLOAT))
                || self.feedback().exits.get() >= EXITS_UNTIL_CAREFUL)
    }

    /// Runs `body` on two integers, or else on two floats.
    pub(super) fn by_representation(
        &mut self,
        left: Value,
        right: Value,
        mut body: impl FnMut(&mut Self, Value, Value) -> Option<Value>,
    ) -> Option<Value> {
        let (left, right) = (self.number(left, 0)?, self.number(right, 1)?);
        let are_integers = match (self.ty(left), self.ty(right)) {
            (Type::INT, Type::INT) => self.f.bool(true),
            _ if self.has_doubles() => self.f.bool(false),
            _ => {
                let tests = [self.is(left, Type::INT), self.is(right, Type::INT)];
                self.emit(Op::And, &tests)
            }
        };
        self.either(are_integers, |this, are_integers| {
            let convert = |number| {
                if are_integers {
                    this.push(this.node(Op::GuardType, &[number], Imm::None).typed(Type::INT))
                } else {
                    this.float(number)
                }
            };
            let [left, right] = [left, right].map(convert);
            body(this, left, right)
        })
    }

    /// Integer arithmetic that exits where a script would get a float or an error.
    pub(super) fn checked(&mut self, op: Op, left: Value, right: Value, is_double: bool) -> Value {
        let limits = match (is_double, op) {
            (false, _) => Limits::OVERFLOW,
            (true, Op::CheckedMul) => Limits::all(),
            (true, _) => Limits::UNSAFE,
        };
        self.guard(op, &[left, right], Imm::Limits(limits))
    }

    pub(super) fn arithmetic(&mut self, op: Op, left: Value, right: Value) -> Option<Value> {
        let (whole, float) = match op {
            Op::Add | Op::AddTo | Op::AddExact => (Op::CheckedAdd, Op::FloatAdd),
            Op::Sub | Op::SubExact => (Op::CheckedSub, Op::FloatSub),
            Op::Mul | Op::MulExact => (Op::CheckedMul, Op::FloatMul),
            Op::Div | Op::DivNonZero => return self.divide(left, right, op == Op::DivNonZero),
            Op::Rem | Op::RemNonZero => return self.remainder(left, right, op == Op::RemNonZero),
            Op::Pow | Op::PowFinite => return self.power(left, right, op == Op::PowFinite),
            Op::BitAnd | Op::BitOr | Op::BitXor | Op::ShiftLeft | Op::ShiftRight => {
                return self.bits(op, left, right);
            }
            Op::RangeNext => {
                (self.feedback().exits.get() < EXITS_UNTIL_CAREFUL).then_some(())?;
                let (counter, step) = (self.narrow(left, Type::INT)?, self.narrow(right, Type::INT)?);
                return Some(self.checked(Op::CheckedAdd, counter, step, false));
            }
            _ => return None,
        };
        let is_double = matches!(op, Op::Add | Op::AddTo | Op::Sub | Op::Mul);
        self.by_representation(left, right, |this, left, right| {
            if this.ty(left) == Type::INT && !(is_double && this.overflows()) {
                return Some(this.checked(whole, left, right, is_double));
            }
            let operands = [this.float(left), this.float(right)];
            Some(this.emit(float, &operands))
        })
    }

    pub(super) fn negate(&mut self, op: Op, number: Value) -> Option<Value> {
        let minus_one = self.f.int(-1);
        self.by_representation(number, minus_one, |this, number, _| {
            if this.ty(number) == Type::INT && !this.overflows() {
                return Some(this.checked(Op::CheckedMul, number, minus_one, op == Op::Neg));
            }
            let number = this.float(number);
            Some(this.emit(Op::FloatNeg, &[number]))
        })
    }

    fn floats(&mut self, left: Value, right: Value) -> Option<[Value; 2]> {
        Some([self.number(left, 0)?, self.number(right, 1)?].map(|number| self.float(number)))
    }

    fn divide(&mut self, left: Value, right: Value, refuses_zero: bool) -> Option<Value> {
        let operands = self.floats(left, right)?;
        if refuses_zero {
            self.require_that(operands[1], Cond::Ne, 0)?;
        }
        Some(self.emit(Op::FloatDiv, &operands))
    }

    pub(super) fn require_magnitude_below(&mut self, float: Value, limit: f64) -> Option<()> {
        let (magnitude, limit) = (self.emit(Op::FloatAbs, &[float]), self.f.float(limit));
        let is_below = self.compare(Cond::Lt, magnitude, limit);
        self.require(is_below, true)
    }

    /// A number as a safe integer. `is_exact` rules out -0 too.
    pub(super) fn integer(&mut self, number: Value, is_exact: bool) -> Option<Value> {
        if self.ty(number) == Type::INT {
            return Some(number);
        }
        let float = self.float(number);
        if self.branches() {
            self.require_magnitude_below(float, 2f64.powi(53))?;
            let whole = self.emit(Op::FloatTrunc, &[float]);
            let is_whole = self.compare(Cond::Eq, whole, float);
            self.require(is_whole, true)?;
            if is_exact {
                // The reciprocal tells the zeros apart.
                let (one, minus_infinity) = (self.f.float(1.0), self.f.float(f64::NEG_INFINITY));
                let reciprocal = self.emit(Op::FloatDiv, &[one, float]);
                let is_negative_zero = self.compare(Cond::Eq, reciprocal, minus_infinity);
                self.require(is_negative_zero, false)?;
            }
        }
        Some(self.guard(Op::ToInt, &[float], Imm::Flag(is_exact)))
    }

    /// A float result in the representation that the interpreter has given it.
    fn as_seen(&mut self, float: Value) -> Option<Value> {
        if self.has_doubles() && self.seen().results() == Type::INT {
            self.integer(float, true)
        } else {
            Some(float)
        }
    }

    pub(super) fn float_call(&mut self, name: &str, address: usize, operands: &[Value]) -> Value {
        self.emit_with(Op::FloatCall, operands, Imm::Address(name.into(), address))
    }

    /// Divides integers, by a positive divisor. Unless `is_signed`, the dividend must not be negative.
    pub(super) fn divide_integers(
        &mut self,
        op: Op,
        dividend: Value,
        divisor: Value,
        is_signed: bool,
    ) -> Option<Value> {
        self.require_that(divisor, Cond::Gt, 0)?;
        if !is_signed {
            self.require_that(dividend, Cond::Ge, 0)?;
        }
        // Nothing ties the node to the checks above. So it must not move if it could trap, and only
        // `ranges`, which runs after hoisting, may flag it as unsigned.
        let mut node = self.node(op, &[dividend, divisor], Imm::Flag(false));
        node.pinned |= self.f.as_int(divisor).is_none();
        Some(self.push(node))
    }

    fn remainder(&mut self, left: Value, right: Value, refuses_zero: bool) -> Option<Value> {
        let (seen, left, right) = (self.seen(), self.number(left, 0)?, self.number(right, 1)?);
        if !seen.has(Oddity::FRACTION) && seen.results().is(Type::INT) {
            let (dividend, divisor) = (self.integer(left, true)?, self.integer(right, false)?);
            let remainder =
                self.divide_integers(Op::IntRem, dividend, divisor, seen.has(Oddity::NEGATIVE))?;
            if seen.has(Oddity::NEGATIVE) {
                let zero = self.f.int(0);
                let tests = [self.compare(Cond::Eq, remainder, zero), self.compare(Cond::Lt, dividend, zero)];
                let is_negative_zero = self.emit(Op::And, &tests);
                self.require(is_negative_zero, false)?;
            }
            return Some(remainder);
        }
        let [x, y] = [left, right].map(|number| self.float(number));
        let by_power_of_two =
            self.f.as_float(y).is_some_and(|y| y >= 1.0 && y.is_finite() && y.to_bits() << 12 == 0);
        let remainder = if by_power_of_two && !seen.has(Oddity::NEGATIVE) && !self.branches() {
            // Each of these steps is exact.
            self.require_that(x, Cond::Gt, 0)?;
            let quotient = self.emit(Op::FloatDiv, &[x, y]);
            let whole = self.emit(Op::FloatTrunc, &[quotient]);
            let multiple = self.emit(Op::FloatMul, &[whole, y]);
            self.emit(Op::FloatSub, &[x, multiple])
        } else {
            if refuses_zero {
                self.require_that(y, Cond::Ne, 0)?;
            }
            self.float_call("remainder", native::remainder as *const () as usize, &[x, y])
        };
        self.as_seen(remainder)
    }

    /// A number to a small constant power, by the runtime's own sequence of multiplications.
    pub(super) fn small_power(&mut self, mut base: Value, exponent: Value) -> Option<Value> {
        let mut bits =
            self.f.as_int(exponent).filter(|exponent| (1..=MAX_UNROLLED_POWER).contains(exponent))?;
        let multiply = |this: &mut Self, a: Value, b: Value| match this.ty(a) {
            Type::INT => this.checked(Op::CheckedMul, a, b, this.has_doubles()),
            _ => this.emit(Op::FloatMul, &[a, b]),
        };
        let mut result = None;
        while bits > 1 {
            if bits & 1 == 1 {
                result = Some(result.map_or(base, |result| multiply(self, result, base)));
            }
            (base, bits) = (multiply(self, base, base), bits >> 1);
        }
        Some(result.map_or(base, |result| multiply(self, result, base)))
    }

    fn power(&mut self, left: Value, right: Value, must_be_finite: bool) -> Option<Value> {
        let (base, exponent) = (self.number(left, 0)?, self.number(right, 1)?);
        if self.ty(base) == Type::INT
            && !self.overflows()
            && let Some(power) = self.small_power(base, exponent)
        {
            return Some(power);
        }
        let [x, y] = [base, exponent].map(|number| self.float(number));
        let power = if let Some(power) = self.small_power(x, exponent) {
            power
        } else if self.f.as_float(y) == Some(0.5) && !self.branches() {
            self.require_that(x, Cond::Gt, 0)?;
            return Some(self.emit(Op::FloatSqrt, &[x]));
        } else {
            let power = self.float_call("power", native::power as *const () as usize, &[x, y]);
            self.as_seen(power)?
        };
        if must_be_finite && self.ty(power) == Type::FLOAT {
            self.require_magnitude_below(power, f64::INFINITY)?;
        }
        Some(power)
    }

    /// An operand of a bit operator, truncated to 64 bits.
    fn bit_operand(&mut self, value: Value, position: usize) -> Option<Value> {
        let number = self.number(value, position)?;
        if self.ty(number) == Type::INT || !self.seen().has(Oddity::FRACTION) {
            return self.integer(number, false);
        }
        let float = self.float(number);
        self.require_magnitude_below(float, 2f64.powi(63))?;
        Some(self.emit(Op::Truncate, &[float]))
    }

    fn bits(&mut self, op: Op, left: Value, right: Value) -> Option<Value> {
        let (left, right) = (self.bit_operand(left, 0)?, self.bit_operand(right, 1)?);
        let is_shift = matches!(op, Op::ShiftLeft | Op::ShiftRight);
        if is_shift {
            self.be_careful(self.seen().has(Oddity::NEGATIVE));
            self.require_that(left, Cond::Ge, 0)?;
            self.require_that(right, Cond::Below, 63)?;
        }
        let word_op = match op {
            Op::BitAnd => Op::IntAnd,
            Op::BitOr => Op::IntOr,
            Op::BitXor => Op::IntXor,
            Op::ShiftRight => Op::IntShiftRight,
            _ => {
                let largest = self.f.int(i64::MAX);
                let largest = self.emit(Op::IntShiftRight, &[largest, right]);
                let fits = self.compare(Cond::Le, left, largest);
                self.require(fits, true).map(|()| Op::IntShiftLeft)?
            }
        };
        let result = self.emit(word_op, &[left, right]);
        if self.seen().results().may_be(Type::FLOAT) {
            return Some(self.float(result));
        }
        // Range analysis removes these whenever the operands were safe.
        self.require_that(result, Cond::Le, *tercel_ir::SAFE_INTEGERS.end())?;
        self.require_that(result, Cond::Ge, *tercel_ir::SAFE_INTEGERS.start())?;
        Some(result)
    }
}
