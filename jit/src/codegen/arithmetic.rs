//! Integers, floats, booleans and vectors.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use tercel_ir::{Cond, Kind, Limits, Node, Op, SAFE_INTEGERS, Type, Value};

use super::{Codegen, WORD, address};

fn int_cc(cond: Cond) -> IntCC {
    match cond {
        Cond::Eq => IntCC::Equal,
        Cond::Ne => IntCC::NotEqual,
        Cond::Lt => IntCC::SignedLessThan,
        Cond::Le => IntCC::SignedLessThanOrEqual,
        Cond::Gt => IntCC::SignedGreaterThan,
        Cond::Ge => IntCC::SignedGreaterThanOrEqual,
        Cond::Below => IntCC::UnsignedLessThan,
    }
}

fn float_cc(cond: Cond) -> FloatCC {
    match cond {
        Cond::Eq => FloatCC::Equal,
        Cond::Ne => FloatCC::NotEqual,
        Cond::Lt | Cond::Below => FloatCC::LessThan,
        Cond::Le => FloatCC::LessThanOrEqual,
        Cond::Gt => FloatCC::GreaterThan,
        Cond::Ge => FloatCC::GreaterThanOrEqual,
    }
}

impl Codegen<'_> {
    /// Gives `None` for an op of another kind.
    pub(super) fn lower_arithmetic(&mut self, value: Value, node: &Node) -> Option<clif::Value> {
        Some(match (node.op, &node.args[..]) {
            (Op::IntCompare, &[left, right]) => {
                let (left, right) = (self.payload(left), self.payload(right));
                self.b.ins().icmp(int_cc(node.cond()), left, right)
            }
            (Op::FloatCompare, &[left, right]) => {
                // Testing for NaN takes one flag, where equality takes two.
                let cond = if left == right && node.cond() == Cond::Eq {
                    FloatCC::Ordered
                } else {
                    float_cc(node.cond())
                };
                let (left, right) = (self.bare(left), self.bare(right));
                self.b.ins().fcmp(cond, left, right)
            }
            (Op::ToFloat, &[number]) => self.float_of(number),
            (Op::ToInt, &[float]) => self.integer_of(value, float, node.flag()),
            (Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul, &[left, right]) => {
                self.checked(value, node, left, right)
            }
            (Op::IntDiv | Op::IntRem, &[dividend, divisor])
                if node.flag() && self.f.as_int(divisor).is_some_and(|divisor| divisor > 0) =>
            {
                self.divide_by_constant(node.op, dividend, self.f.as_int(divisor)?)
            }
            (Op::Select, &[condition, yes, no]) => self.select(node.ty, condition, yes, no),
            (Op::FloatCall, operands) => {
                let (operands, callee) = (
                    operands.iter().map(|&operand| self.bare(operand)).collect::<Vec<_>>(),
                    self.word(address(node)),
                );
                self.call_indirect(callee, types::F64, &operands, 1)[0]
            }
            (_, operands)
                if operands.iter().any(|&operand| {
                    !self.f.ty(operand).is(Type::NUMBER | Type::BOOL | Type::LANES | Type::MASK)
                        || self.f.ty(operand).kind().is_none()
                }) =>
            {
                return None;
            }
            (_, &[operand]) => {
                let operand = self.bare(operand);
                self.unary(node, operand)?
            }
            (_, &[left, right]) => {
                let (left, right) = (self.bare(left), self.bare(right));
                self.binary(node, left, right)?
            }
            _ => return None,
        })
    }

    fn unary(&mut self, node: &Node, x: clif::Value) -> Option<clif::Value> {
        if node.op == Op::Not
            && let Some(opposite) = self.opposite(x)
        {
            return Some(opposite);
        }
        let ins = self.b.ins();
        Some(match node.op {
            Op::Not if node.ty == Type::MASK => ins.bnot(x),
            Op::Not => ins.icmp_imm_s(IntCC::Equal, x, 0),
            Op::BoolToInt => ins.uextend(WORD, x),
            Op::Truncate => ins.fcvt_to_sint_sat(WORD, x),
            Op::FloatNeg => ins.fneg(x),
            Op::FloatAbs => ins.fabs(x),
            Op::FloatSqrt => ins.sqrt(x),
            Op::FloatFloor => ins.floor(x),
            Op::FloatCeil => ins.ceil(x),
            Op::FloatTrunc => ins.trunc(x),
            Op::Splat => ins.splat(types::F64X2, x),
            Op::Lane => ins.extractlane(x, node.index() as u8),
            Op::MaskBits => {
                let bits = ins.vhigh_bits(types::I32, x);
                self.b.ins().uextend(WORD, bits)
            }
            _ => return None,
        })
    }

    fn binary(&mut self, node: &Node, x: clif::Value, y: clif::Value) -> Option<clif::Value> {
        let ins = self.b.ins();
        Some(match node.op {
            Op::IntAdd => ins.iadd(x, y),
            Op::IntSub => ins.isub(x, y),
            Op::IntMul => ins.imul(x, y),
            Op::IntDiv if node.flag() => ins.udiv(x, y),
            Op::IntDiv => ins.sdiv(x, y),
            Op::IntRem if node.flag() => ins.urem(x, y),
            Op::IntRem => ins.srem(x, y),
            Op::IntAnd | Op::And => ins.band(x, y),
            Op::IntOr | Op::Or => ins.bor(x, y),
            Op::IntXor => ins.bxor(x, y),
            Op::IntShiftLeft => ins.ishl(x, y),
            Op::IntShiftRight => ins.sshr(x, y),
            Op::FloatAdd => ins.fadd(x, y),
            Op::FloatSub => ins.fsub(x, y),
            Op::FloatMul => ins.fmul(x, y),
            Op::FloatDiv => ins.fdiv(x, y),
            Op::Splat => {
                let both = ins.splat(types::F64X2, x);
                self.b.ins().insertlane(both, y, 1)
            }
            _ => return None,
        })
    }

    /// Granlund and Montgomery's multiplication by a reciprocal, for a dividend below 2^63.
    fn divide_by_constant(&mut self, op: Op, dividend: Value, divisor: i64) -> clif::Value {
        let (x, bits) = (self.bare(dividend), (divisor as u64).next_power_of_two().ilog2());
        if divisor.count_ones() == 1 {
            return if op == Op::IntDiv {
                self.b.ins().ushr_imm_s(x, i64::from(bits))
            } else {
                self.b.ins().band_imm_s(x, divisor - 1)
            };
        }
        let reciprocal = self.word(((1u128 << (63 + bits)) / divisor as u128 + 1) as usize);
        let product = self.b.ins().umulhi(x, reciprocal);
        let quotient = self.b.ins().ushr_imm_s(product, i64::from(bits - 1));
        let multiple = self.b.ins().imul_imm_s(quotient, divisor);
        if op == Op::IntDiv { quotient } else { self.b.ins().isub(x, multiple) }
    }

    fn float_of(&mut self, number: Value) -> clif::Value {
        if let Some(float) = self.floats[number] {
            return float;
        }
        let payload = self.payload(number);
        if self.f.ty(number) == Type::INT {
            return self.b.ins().fcvt_from_sint(types::F64, payload);
        }
        // Without a branch, since a mix of the two is as hard to predict as its data.
        let (is_float, converted) =
            (self.has_type(number, Type::of(Kind::Float)), self.b.ins().fcvt_from_sint(types::F64, payload));
        let converted = self.bitcast(WORD, converted);
        let bits = self.b.ins().select(is_float, payload, converted);
        self.bitcast(types::F64, bits)
    }

    fn integer_of(&mut self, guard: Value, float: Value, refuses_negative_zero: bool) -> clif::Value {
        let (x, is_rounded) = (
            self.bare(float),
            matches!(self.f.nodes[float].op, Op::FloatFloor | Op::FloatCeil | Op::FloatTrunc),
        );
        let whole = self.b.ins().fcvt_to_sint_sat(WORD, x);
        let (magnitude, limit) = (self.b.ins().fabs(x), self.b.ins().f64const(2f64.powi(53)));
        let fits = self.b.ins().fcmp(FloatCC::LessThan, magnitude, limit);
        self.exit_unless(fits, true, guard);
        if !is_rounded {
            let back = self.b.ins().fcvt_from_sint(types::F64, whole);
            let is_whole = self.b.ins().fcmp(FloatCC::Equal, back, x);
            self.exit_unless(is_whole, true, guard);
        }
        if refuses_negative_zero {
            let bits = self.bitcast(WORD, x);
            let is_other = self.b.ins().icmp_imm_s(IntCC::NotEqual, bits, i64::MIN);
            self.exit_unless(is_other, true, guard);
        }
        whole
    }

    fn checked(&mut self, guard: Value, node: &Node, left: Value, right: Value) -> clif::Value {
        let (limits, x, y) = (node.limits(), self.bare(left), self.bare(right));
        let ins = self.b.ins();
        let result = if limits.contains(Limits::OVERFLOW) {
            let (result, overflows) = match node.op {
                Op::CheckedAdd => ins.sadd_overflow(x, y),
                Op::CheckedSub => ins.ssub_overflow(x, y),
                _ => ins.smul_overflow(x, y),
            };
            self.exit_unless(overflows, false, guard);
            result
        } else {
            match node.op {
                Op::CheckedAdd => ins.iadd(x, y),
                Op::CheckedSub => ins.isub(x, y),
                _ => ins.imul(x, y),
            }
        };
        self.check_safe(guard, result, limits);
        if limits.contains(Limits::NEGATIVE_ZERO) {
            self.unless(result, false, &[], |this| {
                let signs = this.b.ins().bor(x, y);
                let is_positive_zero = this.b.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, signs, 0);
                this.exit_unless(is_positive_zero, true, guard);
                Vec::new()
            });
        }
        result
    }

    /// Shifts instead of comparing, because the limits are too wide for an immediate.
    fn check_safe(&mut self, guard: Value, result: clif::Value, limits: Limits) {
        if !limits.intersects(Limits::UNSAFE) {
            return;
        }
        let excess = self.b.ins().sshr_imm_s(result, i64::from(SAFE_INTEGERS.end().count_ones()));
        let is_safe = match limits & Limits::UNSAFE {
            Limits::ABOVE_SAFE => self.b.ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, excess, 0),
            Limits::BELOW_SAFE => self.b.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, excess, -1),
            _ => {
                let shifted = self.b.ins().iadd_imm_s(excess, 1);
                self.b.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, shifted, 1)
            }
        };
        self.exit_unless(is_safe, true, guard);
    }

    fn select(&mut self, ty: Type, condition: Value, yes: Value, no: Value) -> clif::Value {
        let condition = self.bare(condition);
        if ty == Type::FLOAT {
            // Cranelift would select floats with a branch.
            let (yes, no) = (self.payload(yes), self.payload(no));
            let bits = self.b.ins().select(condition, yes, no);
            return self.bitcast(types::F64, bits);
        }
        let (yes, no) = (self.bare(yes), self.bare(no));
        if ty != Type::LANES {
            return self.b.ins().select(condition, yes, no);
        }
        let mask = self.bitcast(types::F64X2, condition);
        self.b.ins().bitselect(mask, yes, no)
    }
}
