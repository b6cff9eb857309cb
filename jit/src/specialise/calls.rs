//! Calls: finding the callee by feedback, and then inlining it or calling it directly.

use tercel_ir::{Argument, Cond, Imm, Kind, Node, Op, Role, Type, Value};
use tercel_runtime::Method;
use tercel_runtime::interpreter::{Depth, Point, Receiver, Target};
use tercel_runtime::program::Proto;

use super::{Frame, Specialiser, size_of_blocks};
use crate::unit::{Entry, InlinedFrame};

/// Sizes are in generic nodes. A function this small costs less inlined than called.
const TINY: usize = 24;
/// The largest function that is inlined, and the largest with a loop, whose own cost hides a call's.
const LARGEST: usize = 160;
const LARGEST_WITH_LOOP: usize = 40;
/// How much one unit may inline in all.
const BUDGET: usize = 700;
const MAX_INLINE_DEPTH: usize = 7;

pub fn address_of(proto: &'static Proto) -> Imm {
    let name = if proto.function.name.is_empty() { "function".into() } else { proto.function.name.clone() };
    Imm::Address(name, std::ptr::from_ref(proto) as usize)
}

/// The arguments of a call, as operands of the node at hand.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    /// The receiver first, if it is passed.
    pub values: &'a [Value],
    pub receivers: usize,
    pub kinds: &'a [Argument],
}

impl Given<'_> {
    pub fn is_positional(&self) -> bool {
        self.kinds.iter().all(|kind| *kind == Argument::Positional)
    }
}

impl Specialiser<'_> {
    pub(super) fn call(&mut self, node: &'static Node, operands: &[Value]) -> Option<Value> {
        let (kinds, site) = (&node.call().arguments[..], self.feedback());
        let plain = Given { values: &operands[1..], receivers: 0, kinds };
        if node.call().method.is_none() {
            return self.call_value(operands[0], plain);
        }
        let likely = self.likely(operands[0], self.seen().operand(0));
        let mut methods = site.cases.methods.borrow().clone();
        // The interpreter's fast paths for arrays look no method up.
        if !methods.iter().any(|(receiver, _)| matches!(receiver, Receiver::Kind(Kind::Array))) {
            let builtin = self.vm.expected_builtin(&self.frame.proto.function, node);
            methods
                .extend(builtin.map(|builtin| (Receiver::Kind(Kind::Array), Method::Bound(builtin.into()))));
        }
        methods.retain(|(receiver, _)| likely.may_be(receiver.ty()));
        self.be_careful(site.cases.has_others.get());
        let select = |this: &mut Self, (receiver, _): &(Receiver, Method)| {
            let value = this.narrow(operands[0], receiver.ty())?;
            match receiver {
                Receiver::Kind(_) => Some((value, value)),
                Receiver::Shape(shape) => Some((value, this.fields_of_shape(value, shape)?)),
                Receiver::Class(class) => {
                    let found = this.emit(Op::ClassOf, &[value]);
                    this.require_that(found, Cond::Eq, (*class).into()).map(|()| (value, value))
                }
                Receiver::Object(object) => {
                    let known = this.constant(object);
                    let is_known = this.compare(Cond::Eq, value, known);
                    this.require(is_known, true).map(|()| (value, value))
                }
            }
        };
        self.first_of(&methods, select, |this, (_, method), (receiver, fields)| match method {
            Method::Bound(callee) => {
                let callee = this.constant(callee);
                this.call_value(
                    callee,
                    Given { values: &[&[receiver], plain.values].concat(), receivers: 1, kinds },
                )
            }
            Method::Member(callee) => {
                let callee = this.constant(callee);
                this.call_value(callee, plain)
            }
            Method::Field(slot) => {
                let slot = this.f.int(*slot as i64);
                let callee = this.emit(Op::LoadField, &[receiver, fields, slot]);
                this.call_value(callee, plain)
            }
        })
    }

    /// The function of a closure, if that is known without feedback.
    fn known_function(&self, callee: Value) -> Option<&'static Proto> {
        match &self.f.nodes[callee] {
            Node { op: Op::NewClosure | Op::GuardCode, imm: Imm::Address(_, address), .. } => {
                // SAFETY: these nodes hold the address of a function of this engine.
                Some(unsafe { &*(*address as *const Proto) })
            }
            _ if self.unit.entry == Entry::Call && callee == self.f.blocks[self.f.entry()].params[0] => {
                Some(self.unit.proto())
            }
            _ => Some(self.objects.get(&callee)?.as_closure()?.proto()),
        }
    }

    fn call_value(&mut self, callee: Value, given: Given<'_>) -> Option<Value> {
        if let Some(proto) = self.known_function(callee) {
            return self.call_function(callee, proto, given);
        }
        if let Some(constant) = self.objects.get(&callee) {
            return self.call_builtin(self.vm.builtin_behind(constant)?, given);
        }
        let cases = &self.feedback().cases;
        let mut targets: Vec<Option<Target>> = cases.targets.borrow().iter().copied().map(Some).collect();
        if cases.has_others.get() || targets.is_empty() || self.attempt.is_careful {
            targets.push(None);
            self.be_careful(true);
        }
        let select = |this: &mut Self, target: &Option<Target>| this.select_target(callee, *target, given);
        self.first_of(&targets, select, |this, target, callee| match target {
            Some(_) => this.call_value(callee, given),
            None => Some(this.call_native(callee, Imm::None, given.values)),
        })
    }

    /// The callee, known to be a target, or else any closure that takes the arguments as they are.
    fn select_target(&mut self, callee: Value, target: Option<Target>, given: Given<'_>) -> Option<Value> {
        match target {
            Some(Target::Function(proto)) => {
                let closure = self.narrow(callee, Type::CLOSURE)?;
                self.check(self.node(Op::GuardCode, &[closure], address_of(proto)), |this| {
                    this.emit_with(Op::HasCode, &[closure], address_of(proto))
                })
            }
            Some(Target::Constant(constant)) => {
                // SAFETY: a builtin or a symbol needs no owner.
                let (value, known) =
                    (self.narrow(callee, constant.ty())?, self.constant(unsafe { constant.assume_alive() }));
                let is_known = self.compare(Cond::Eq, value, known);
                self.require(is_known, true).map(|()| known)
            }
            None => {
                given.is_positional().then_some(())?;
                let closure = self.narrow(callee, Type::CLOSURE)?;
                let takes_them =
                    self.emit_with(Op::HasArity, &[closure], Imm::Index(given.values.len() as u32));
                self.require(takes_them, true).map(|()| closure)
            }
        }
    }

    fn call_native(&mut self, closure: Value, function: Imm, arguments: &[Value]) -> Value {
        self.fallible(self.node(Op::CallNative, &[&[closure], arguments].concat(), function))
    }

    fn call_function(&mut self, closure: Value, proto: &'static Proto, given: Given<'_>) -> Option<Value> {
        let kinds: Vec<Argument> = std::iter::repeat_n(Argument::Positional, given.receivers)
            .chain(given.kinds.iter().cloned())
            .collect();
        let (binding, unset) = (proto.function.signature.bind(&kinds)?, self.f.unset());
        let arguments: Vec<Value> =
            binding.into_iter().map(|index| index.map_or(unset, |index| given.values[index])).collect();
        if self.should_inline(proto, &arguments) {
            return self.inline(closure, proto, &arguments);
        }
        proto.fits_native_call().then_some(())?;
        let closure =
            if proto.code().uses_closure() { closure } else { self.constant(&proto.closure().into()) };
        Some(self.call_native(closure, address_of(proto), &arguments))
    }

    pub(super) fn capture(&mut self, closure: Value, index: usize) -> Option<Value> {
        if let Some(capture) = self
            .objects
            .get(&closure)
            .and_then(|constant| Some(constant.as_closure()?.captures()[index].clone()))
        {
            return Some(self.constant(&capture));
        }
        if self.f.nodes[closure].op == Op::NewClosure {
            return Some(self.f.nodes[closure].args[index]);
        }
        self.state();
        let closure = self.narrow(closure, Type::CLOSURE)?;
        Some(self.emit_with(Op::Capture, &[closure], Imm::Index(index as u32)))
    }

    /// The functions of the frames from the one at hand outwards.
    fn callers(&self) -> impl Iterator<Item = &'static Proto> {
        let outwards = |&frame: &usize| {
            self.unit.frames[frame].caller.map(|site| self.unit.origins[site as usize].frame)
        };
        std::iter::successors(Some(self.frame.index), outwards).map(|frame| self.unit.frames[frame].proto)
    }

    fn should_inline(&self, proto: &'static Proto, arguments: &[Value]) -> bool {
        let Some(code) = proto.code_if_run().filter(|_| self.speculates && proto.has_run()) else {
            return false;
        };
        let size = size_of_blocks(proto, &code.cfg.order);
        let repeats = self.callers().filter(|&caller| std::ptr::eq(caller, proto)).count();
        let is_permitted = !(proto.has_effects && self.depth().forbids_effects())
            && self.callers().count() < MAX_INLINE_DEPTH
            && repeats
                <= usize::from(size <= TINY) + usize::from(size <= TINY && self.inlined_size < 4 * TINY)
            && self.inlined_size + size <= if size <= TINY { 2 * BUDGET } else { BUDGET };
        let is_repeated = self.loop_depth > 0 || self.unit.entry == Entry::Call;
        is_permitted
            && match proto.function.role {
                // A kernel that meets long arrays is best compiled alone, once.
                Role::Stage | Role::Chain => {
                    size <= LARGEST
                        && (proto.heat.is_warm()
                            || self.as_fresh(arguments[0]).is_some()
                            || code.loops.all.is_empty())
                }
                _ if self.frame.proto.function.role.is_kernel() => size <= 2 * LARGEST,
                _ if !code.loops.all.is_empty() => size <= LARGEST_WITH_LOOP && proto.heat.is_warm(),
                _ => size <= TINY || (size <= LARGEST && is_repeated),
            }
    }

    fn inline(&mut self, closure: Value, proto: &'static Proto, arguments: &[Value]) -> Option<Value> {
        let (call, site, depth) = (self.id(), self.site, self.depth().inside(proto));
        let (caller, handler) = (self.state_at(Point::Awaiting(call), None), self.handler_state());
        self.inlined_size += size_of_blocks(proto, &proto.code().cfg.order);
        self.extent =
            Depth(u64::from(self.extent.calls().max(depth.calls())) | (self.extent.0 & Depth::NO_EFFECTS));
        if proto.has_effects {
            self.permit_effect();
        }
        if depth.forbids_effects() && !self.depth().forbids_effects() {
            self.forget_changed_objects();
        }
        self.unit.frames.push(InlinedFrame { proto, caller: Some(site), depth });
        let mut frame = Frame::new(self.unit.frames.len() - 1, proto, Some(caller), handler);
        let params = &proto.function.blocks[proto.function.entry()].params;
        params
            .iter()
            .zip([closure].iter().chain(arguments))
            .for_each(|(&param, &value)| frame.values[param] = Some(value));

        let inner_path = self.path_to((call, address_of(proto)));
        let path = std::mem::replace(&mut self.path, inner_path);
        let (outer, attempt) = (std::mem::replace(&mut self.frame, frame), std::mem::take(&mut self.attempt));
        self.go_to(proto.function.entry(), None);
        self.region(None);
        let returns = std::mem::replace(&mut self.frame, outer).returns;
        (self.attempt, self.path, self.site) = (attempt, path, site);
        self.merge(returns)?.pop()
    }

    /// Whether an effect may be inlined here. If so, the unit will not run inside a fused chain.
    pub(super) fn permit_effect(&mut self) -> bool {
        let is_permitted = !self.depth().forbids_effects();
        self.extent.0 |= if is_permitted { Depth::NO_EFFECTS } else { 0 };
        is_permitted
    }
}
