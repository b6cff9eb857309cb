//! One generic node: its fast path, the runtime for the rest, and a guard on its result.

use tercel_ir::{Imm, Node, Op, Type, Value};
use tercel_runtime::builtin::Effect;
use tercel_runtime::interpreter::{Link, Oddity, Point};
use tercel_runtime::native::MAX_INLINE_SLOTS;

use super::attempt::Attempt;
use super::{EXITS_UNTIL_CAREFUL, Specialiser};

/// After this many exits, a site's result is no longer guarded either.
const EXITS_UNTIL_UNTYPED: u8 = 6;

impl Specialiser<'_> {
    pub(super) fn specialise_node(&mut self) {
        let (id, node, site) = (self.id(), self.generic(), self.site);
        let operands: Vec<Value> = node.args.iter().map(|&arg| self.value(arg)).collect();
        self.attempt = Attempt::new(!self.speculates || self.feedback().exits.get() >= EXITS_UNTIL_CAREFUL);
        let (checkpoint, fast) = (self.checkpoint, self.fast_path(node, &operands));
        self.site = site;
        let Attempt { mut misses, narrowed, .. } = std::mem::take(&mut self.attempt);
        let mut arms = Vec::from_iter(fast.and_then(|result| self.arm(vec![result])));
        misses.extend(self.block.take());
        if misses.is_empty() {
            narrowed.into_iter().for_each(|(value, narrower)| self.rename(value, narrower));
        } else {
            self.resume_in(misses, checkpoint);
            self.block.into_iter().for_each(|block| self.f.blocks[block].cold |= !arms.is_empty());
            let result = self.perform(node, &operands);
            // Checking the odd result alone keeps the usual one unboxed.
            let result = if arms.is_empty() { result } else { self.guard_result(result) };
            arms.extend(self.arm(vec![result]));
        }
        if let Some(result) = self.merge(arms).and_then(|mut merged| merged.pop()) {
            self.frame.values[id] = Some(self.guard_result(result));
        }
    }

    /// Has the runtime perform the node.
    fn perform(&mut self, node: &Node, operands: &[Value]) -> Value {
        let changes =
            !self.frame.proto.function.writes(node).is_empty() && !self.is_known_pure(node, operands);
        let op = if changes { Op::CallRuntime } else { Op::QueryRuntime };
        let ty = if node.ty.is_never() { Type::NULL } else { node.ty };
        self.fallible(self.node(op, operands, Imm::None).typed(ty))
    }

    /// Whether a node whose op may write the heap certainly does not.
    fn is_known_pure(&self, node: &Node, operands: &[Value]) -> bool {
        match node.op {
            Op::Call if node.call().method.is_none() => self
                .vm
                .expected_builtin(&self.frame.proto.function, node)
                .is_some_and(|builtin| builtin.effect == Effect::Pure),
            Op::AddTo => !self.ty(operands[0]).may_be(Type::RECORD),
            _ => false,
        }
    }

    /// Assumes that the result has the types that it has had.
    fn guard_result(&mut self, result: Value) -> Value {
        let (id, seen) = (self.id(), self.seen().results());
        let is_used = || {
            let next = self.frame.code.next(&self.frame.proto.function, id);
            next.is_some_and(|next| {
                self.frame.code.live_at(&self.frame.proto.function, Point::Before(next)).contains(id)
            })
        };
        if !self.is_worth_assuming(result, seen)
            || self.feedback().exits.get() >= EXITS_UNTIL_UNTYPED
            || !is_used()
        {
            return result;
        }
        if self.checkpoint.is_some() {
            return self.assume_seen(result, seen);
        }
        // The node has had its effect, so the interpreter goes on from its result.
        self.checkpoint = Some(self.state_at(Point::Awaiting(id), Some(result)));
        let narrower = self.assume_seen(result, seen);
        self.checkpoint = None;
        narrower
    }

    fn fast_path(&mut self, node: &'static Node, operands: &[Value]) -> Option<Value> {
        let (seen, link) = (self.seen(), &self.feedback().link);
        Some(match (node.op, operands) {
            (Op::Call, _) => self.call(node, operands)?,
            (Op::NewArray, _) => self.new_array(operands)?,
            (Op::NewRecord, _) if operands.len() <= MAX_INLINE_SLOTS => {
                let (Link::Shape(shape), Imm::Keys(keys)) = (link, &node.imm) else { return None };
                self.emit_with(
                    Op::NewRecord,
                    operands,
                    Imm::Address(keys.join(", ").into(), std::ptr::from_ref(*shape) as usize),
                )
            }
            (Op::NewClosure, _) => {
                let Link::Function(proto) = *link else { return None };
                self.emit_with(Op::NewClosure, operands, super::calls::address_of(proto))
            }
            (Op::NewCell, _) => self.emit(Op::NewCell, operands),
            (Op::NewWindow, &[array, start, length]) => {
                let operands = [
                    self.narrow(array, Type::ARRAY)?,
                    self.narrow(start, Type::INT)?,
                    self.narrow(length, Type::INT)?,
                ];
                self.emit(Op::NewWindow, &operands)
            }
            (Op::Capture, &[closure]) => self.capture(closure, node.index())?,
            (Op::Is, &[value]) => self.is(value, node.tested()),
            (Op::Not | Op::BoolToInt, &[truth]) => {
                let truth = self.narrow(truth, Type::BOOL)?;
                self.emit(node.op, &[truth])
            }
            (Op::ExpectBool, &[value]) => self.narrow(value, Type::BOOL)?,
            (Op::Defined, &[value]) => self.narrow(value, Type::ANY - Type::UNSET).map(|_| self.f.null())?,
            (Op::Truthy | Op::TruthyFinite, &[value]) => self.truth(node.op, value)?,
            (Op::Compare | Op::CompareTotal, &[left, right]) => self.comparison(node, left, right)?,
            (Op::RangeMore, &[counter, end, step]) => self.range_more(node.flag(), counter, end, step)?,
            (Op::Add | Op::AddTo | Op::AddExact | Op::Join, &[left, right])
                if (0..2).all(|index| self.likely(operands[index], seen.operand(index)) == Type::STR) =>
            {
                let operands = [self.narrow(left, Type::STR)?, self.narrow(right, Type::STR)?];
                self.fallible(self.node(Op::Concat, &operands, Imm::None))
            }
            (Op::Join, &[left, right]) => self.join(left, right)?,
            (Op::Joinable, &[left, right]) => self.joinable(left, right)?,
            (Op::Unshare, &[value]) => {
                let value = self.assume_seen(value, seen.operand(0));
                self.unshare(value)
            }
            (Op::Append, &[array, value]) => {
                let array = self.narrow(array, Type::ARRAY)?;
                let (layout, value) = self.layout_for_push(value)?;
                let array = self.unshare(array);
                self.emit_with(Op::Push, &[array, value], Imm::Layout(layout));
                array
            }
            (Op::Length, &[array]) => self.narrow(array, Type::ARRAY).map(|array| self.length(array))?,
            (Op::HasLayout, &[array]) => {
                self.narrow(array, Type::ARRAY).map(|array| self.has_layout(array, node.layout()))?
            }
            (Op::Index, &[container, key]) => {
                let default = node.flag().then(|| self.f.null());
                self.index(container, key, true, default)?
            }
            (Op::SetIndex, &[container, key, value]) => self.set_index(container, key, value, node.flag())?,
            (Op::UnshareIndex, &[container, key]) => self.unshare_index(container, key)?,
            (Op::Field | Op::OwnField | Op::SetField | Op::UnshareField, _) => {
                self.field(node.op, operands)?
            }
            (Op::GetCell | Op::SetCell | Op::GetGlobal | Op::SetGlobal, _) => {
                self.variable(node.op, operands)?
            }
            (Op::Iterate, &[array]) => self.expect(array, seen.operand(0), Type::ARRAY)?,
            (Op::IterMore | Op::IterKey | Op::IterValue, &[array, pass]) => {
                self.iterate(node.op, array, pass)?
            }
            (Op::Neg | Op::NegExact, &[number]) => self.negate(node.op, number)?,
            (_, &[left, right]) => self.arithmetic(node.op, left, right)?,
            _ => return None,
        })
    }

    pub(super) fn unshare(&mut self, value: Value) -> Value {
        let copies = Imm::Flag(self.seen().has(Oddity::COPIED));
        self.push(self.node(Op::Unshare, &[value], copies).typed(self.ty(value)))
    }

    fn join(&mut self, left: Value, right: Value) -> Option<Value> {
        let seen = self.seen();
        let has_null_on_left = self.likely(left, seen.operand(0)) == Type::NULL
            && self.likely(right, seen.operand(1)) != Type::NULL;
        if has_null_on_left {
            self.narrow(left, Type::NULL).map(|_| right)
        } else {
            self.expect(right, seen.operand(1), Type::NULL).map(|_| left)
        }
    }

    fn joinable(&mut self, left: Value, right: Value) -> Option<Value> {
        let mut both_are = |ty: Type| {
            let tests = [self.is(left, ty), self.is(right, ty)];
            self.emit(Op::And, &tests)
        };
        let tests = [both_are(Type::STR), both_are(Type::ARRAY)];
        Some(self.emit(Op::Or, &tests))
    }

    fn variable(&mut self, op: Op, operands: &[Value]) -> Option<Value> {
        self.state();
        let (load, store, place, imm) = match &self.feedback().link {
            Link::Global(number, cell) => {
                (Op::LoadGlobal, Op::StoreGlobal, Vec::new(), Imm::Global(*number, cell.slot_address()))
            }
            _ => (Op::LoadCell, Op::StoreCell, vec![self.narrow(operands[0], Type::CELL)?], Imm::None),
        };
        match (op, operands.last()) {
            (Op::SetCell | Op::SetGlobal, Some(&value)) => {
                Some(self.replace([load, store], &place, imm, value, Type::NEVER))
            }
            _ => Some(self.emit_with(load, &place, imm)),
        }
    }

    /// Stores into a slot of a container or a variable. `old` is what has been seen in it, if that is known.
    pub(super) fn replace(
        &mut self,
        [load, store]: [Op; 2],
        place: &[Value],
        imm: Imm,
        value: Value,
        old: Type,
    ) -> Value {
        place.first().into_iter().for_each(|&container| self.note_store(container, value));
        let mut replaced = self.emit_with(load, place, imm.clone());
        // A number mostly replaces a number. Knowing so lets borrowed values live across the store.
        let old =
            if old.is_never() && self.ty(value).is(Type::NUMBER | Type::BOOL) { Type::SCALAR } else { old };
        if !old.is_never() && old.is(Type::SCALAR) && self.feedback().exits.get() < EXITS_UNTIL_CAREFUL {
            replaced = self.assume_seen(replaced, Type::SCALAR);
        }
        self.emit_with(store, &[place, &[value]].concat(), imm);
        self.emit(Op::Disown, &[replaced]);
        self.f.null()
    }
}
