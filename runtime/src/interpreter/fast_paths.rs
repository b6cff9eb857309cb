//! What instructions do when their operands are the usual ones.

use tercel_ir::{Kind, Layout, Numbers, Op, SAFE_INTEGERS, Type};

use super::bytecode::{Instruction, Register};
use super::feedback::{Oddity, Seen};
use super::frame::{self, Frame};
use crate::arithmetic;
use crate::error::Result;
use crate::value::{Array, RawValue, Value};

/// Zero, one or two for less, equal or greater.
#[inline(always)]
pub(super) fn outcome<T: PartialOrd>(a: T, b: T) -> u32 {
    u32::from(a >= b) + u32::from(a > b)
}

/// An instruction and its frame's registers. It is made only by the instruction loop, whose safety argument covers
/// these methods. Each fast path says whether it applied; if not, it has changed nothing.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub op: &'a Instruction,
    pub registers: *mut RawValue,
}

impl<'a> At<'a> {
    #[inline(always)]
    fn register(self, register: Register) -> &'a Value {
        // SAFETY: an operand's register holds a live value.
        unsafe { (*self.registers.byte_add(register as usize)).assume_alive() }
    }

    #[inline(always)]
    pub fn a(self) -> &'a Value {
        self.register(self.op.a)
    }

    #[inline(always)]
    pub fn b(self) -> &'a Value {
        self.register(self.op.b.get())
    }

    #[inline(always)]
    fn is_dying(self, operand: u8) -> bool {
        self.op.dying & (1 << operand) != 0
    }

    /// An owned value for an operand: moved at its last use, else counted.
    #[inline(always)]
    pub fn own(self, operand: u8, register: Register) -> Value {
        let value = self.register(register);
        // SAFETY: nothing reads the register after its last use.
        if self.is_dying(operand) { unsafe { value.raw().assume_owned() } } else { value.clone() }
    }

    #[inline(always)]
    pub fn release(self, register: Register) -> bool {
        // SAFETY: nothing reads the register after its last use.
        drop(unsafe { self.register(register).raw().assume_owned() });
        true
    }

    /// Releases an operand if this is its last use.
    #[inline(always)]
    pub fn let_go(self, operand: u8, register: Register) -> bool {
        !self.is_dying(operand) || self.release(register)
    }

    #[inline(always)]
    pub fn saw(self, seen: Seen) -> bool {
        self.op.record(seen);
        true
    }

    #[inline(always)]
    pub fn give(self, result: RawValue) -> bool {
        // SAFETY: the result's register is dead, or was just let go of. The words are written one by
        // one because they are read so, and a wider load would stall on them.
        unsafe {
            let slot = self.registers.byte_add(self.op.dst as usize);
            (&raw mut (*slot).kind).write_volatile(result.kind);
            (&raw mut (*slot).bits).write_volatile(result.bits);
        }
        true
    }

    #[inline(always)]
    pub fn give_new(self, result: Value) -> bool {
        self.saw(Seen::result(result.kind())) && self.give(result.into_raw())
    }

    /// Finishes an instruction that only read its first operand.
    #[inline(always)]
    pub fn unary(self, result: RawValue) -> bool {
        self.saw(Seen::first(self.a().kind()) | Seen::result(result.kind))
            && self.let_go(0, self.op.a)
            && self.give(result)
    }

    /// Finishes an instruction whose result is its first operand.
    #[inline(always)]
    pub fn pass_on(self) -> bool {
        self.saw(Seen::first(self.a().kind())) && self.give_new(self.own(0, self.op.a))
    }

    #[inline(always)]
    fn both(self, kind: Kind) -> Option<(u64, u64)> {
        (self.a().kind() == kind && self.b().kind() == kind)
            .then(|| (self.a().raw().bits, self.b().raw().bits))
    }

    #[inline(always)]
    pub fn ints(self, op: impl Fn(i64, i64) -> Option<i64>) -> bool {
        let result = self.both(Kind::Int).and_then(|(a, b)| op(a as i64, b as i64));
        result.is_some_and(|n| {
            self.saw(Seen::binary(Kind::Int, Kind::Int, Kind::Int)) && self.give(RawValue::int(n))
        })
    }

    /// Two numbers as floats, and what to record about them.
    #[inline(always)]
    fn numbers(self) -> Option<(f64, f64, Seen)> {
        match self.both(Kind::Float) {
            Some((x, y)) => Some((
                f64::from_bits(x),
                f64::from_bits(y),
                Seen::first(Kind::Float) | Seen::second(Kind::Float),
            )),
            None => Some((
                self.a().as_number()?,
                self.b().as_number()?,
                Seen::first(self.a().kind()) | Seen::second(self.b().kind()),
            )),
        }
    }

    #[inline(always)]
    pub fn floats(self, op: impl Fn(f64, f64) -> Option<f64>) -> bool {
        let Some((x, y, seen)) = self.numbers() else { return false };
        op(x, y).is_some_and(|result| {
            self.saw(seen | Seen::result(Kind::Float)) && self.give(RawValue::float(result))
        })
    }

    #[inline(always)]
    pub fn arithmetic(
        self,
        whole: impl Fn(i64, i64) -> Option<i64>,
        float: impl Fn(f64, f64) -> f64,
    ) -> bool {
        if self.both(Kind::Int).is_some() { self.ints(whole) } else { self.floats(|x, y| Some(float(x, y))) }
    }

    #[inline(never)]
    pub fn operator(self, frame: &Frame<'_>) -> bool {
        let op: Op = frame.proto.function.nodes[Frame::node_of(self.op)].op;
        let Some(result) = arithmetic::binary(op, self.a(), self.b()) else { return false };
        self.saw(Seen::of(&[self.a().clone(), self.b().clone()])) && self.give_new(result)
    }

    #[inline(always)]
    pub fn compare(self) -> Option<bool> {
        let outcome = if let Some((a, b)) = self.both(Kind::Int) {
            self.saw(Seen::binary(Kind::Int, Kind::Int, Kind::Bool));
            outcome(a as i64, b as i64)
        } else {
            let (x, y, seen) = self.numbers().filter(|(x, y, _)| x.partial_cmp(y).is_some())?;
            self.saw(seen);
            outcome(x, y)
        };
        Some(self.op.c.get() >> outcome & 1 != 0)
    }

    #[inline(always)]
    pub fn truth(self, frame: &Frame<'_>) -> bool {
        let RawValue { kind, bits } = self.a().raw();
        let is_lenient = || frame.proto.function.nodes[Frame::node_of(self.op)].op != Op::ExpectBool;
        (kind == Kind::Bool || (kind == Kind::Int && is_lenient())) && self.unary(RawValue::bool(bits != 0))
    }

    #[inline(always)]
    pub fn floor(self) -> bool {
        // Truncating is flooring for positive numbers, and those are never -0.
        let fits = |x: &f64| *x > 0.0 && *x < *SAFE_INTEGERS.end() as f64;
        self.a().as_number().filter(fits).is_some_and(|x| self.unary(RawValue::int(x as i64)))
    }

    #[inline(always)]
    pub fn range_more(self) -> bool {
        let Some((counter, end)) = self.both(Kind::Int) else { return false };
        let rises = self.register(self.op.c.get()).as_int().is_some_and(|step| step > 0);
        let seen = Seen::binary(Kind::Int, Kind::Int, Kind::Bool) | Seen::odd(Oddity::POSITIVE);
        rises && (counter as i64) < end as i64 && self.saw(seen) && self.give(RawValue::bool(true))
    }

    #[inline(always)]
    pub fn is_unshared(self) -> bool {
        let is_unique = self.a().as_array().is_some_and(Array::is_unique)
            || self.a().as_record().is_some_and(|r| r.is_unique());
        is_unique && self.is_dying(0)
    }

    /// An array and an index. A negative one comes out as too large.
    #[inline(always)]
    pub fn element(self) -> Option<(&'a Array, usize)> {
        Some((self.a().as_array()?, self.b().as_int()? as usize))
    }

    #[inline(always)]
    pub fn index(self) -> bool {
        let Some((array, index)) = self.element() else { return false };
        let Some(value) = array.get(index) else { return false };
        self.saw(Seen::binary(Kind::Array, Kind::Int, value.kind()) | Seen::layout(array.layout()));
        self.let_go(0, self.op.a) && self.give(value.into_raw())
    }

    #[inline(always)]
    pub fn set_index(self, frame: &Frame<'_>) -> bool {
        let Some((array, index)) = self.element() else { return false };
        let value = self.register(self.op.c.get());
        if index >= array.len() || !value.ty().is(array.layout().element()) {
            return false;
        }
        self.saw(Seen::binary(Kind::Array, Kind::Int, value.kind()) | Seen::layout(array.layout()));
        array.set(index, self.own(2, self.op.c.get()), frame.vm.rules);
        self.let_go(0, self.op.a)
    }

    /// The receiver, if the second operand fits its layout as it is.
    #[inline(always)]
    fn fitting_array(self) -> Option<&'a Array> {
        let array = self
            .a()
            .as_array()
            .filter(|array| !array.is_empty() && self.b().ty().is(array.layout().element()))?;
        self.saw(Seen::first(Kind::Array) | Seen::second(self.b().kind()) | Seen::layout(array.layout()))
            .then_some(array)
    }

    #[inline(always)]
    pub fn append(self, numbers: Numbers) -> bool {
        self.fitting_array().inspect(|array| array.append(self.own(1, self.op.b.get()), numbers)).is_some()
    }

    #[inline(always)]
    pub fn push(self, frame: &Frame<'_>) -> bool {
        let Some(array) = self.fitting_array().filter(|_| self.op.a != self.op.b.get()) else { return false };
        match array.layout() {
            Layout::Mixed => array.push_under(self.own(1, self.op.b.get()), frame.vm.rules),
            _ => array.push(self.b().clone()),
        }
        match self.op.c.get() {
            kind if kind == Kind::Array as u32 => self.pass_on(),
            kind => self.unary(if kind == Kind::Int as u32 { RawValue::int(1) } else { RawValue::NULL }),
        }
    }

    #[inline(always)]
    fn cached_record(self) -> Option<&'a crate::value::Record> {
        self.a().as_record().filter(|record| record.shape_id() == self.op.b.get() && self.op.b.get() != 0)
    }

    #[inline(always)]
    pub fn field(self) -> bool {
        self.cached_record()
            .is_some_and(|record| self.unary(record.value_at(self.op.c.get() as usize).into_raw()))
    }

    #[inline(always)]
    pub fn set_field(self) -> bool {
        let value = self.register(self.op.dst);
        let Some(record) = self.cached_record().filter(|_| value.ty().is(Type::SCALAR)) else { return false };
        let old = record.replace_at(self.op.c.get() as usize, value.clone());
        self.saw(Seen::second(old.kind()) | Seen::result(value.kind())) && self.let_go(0, self.op.a)
    }

    /// Calls the closure whose function the instruction has cached.
    #[inline(never)]
    pub fn call(self, frame: &Frame<'_>) -> Result<Value> {
        let operands = &frame.code.site(Frame::node_of(self.op)).operands;
        // SAFETY: the cache holds only a function with one parameter per argument, and the operands
        // are live. A callee that is an argument too is counted, since the call takes the argument.
        unsafe {
            let callee = frame.fetch(operands[0]);
            let closure = callee.as_closure().unwrap_unchecked();
            let argument = |index: usize| frame.fetch(*operands.get_unchecked(index + 1)).into_raw();
            frame::call_with(frame.vm, closure, argument, frame.depth)
        }
    }
}
