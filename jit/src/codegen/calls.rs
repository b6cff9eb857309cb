//! Calls: of scripts' functions, of the runtime, and of helpers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, Signature};
use cranelift_module::{FuncId, Module};
use tercel_ir::{Entity, Imm, Node, Op, Type, Value};
use tercel_runtime::interpreter::Depth;
use tercel_runtime::native::{FAILED, REGISTER_ARGUMENTS, helpers, offsets};

use super::{Codegen, Convention, Lowered, VALUE_BYTES, WORD};
use crate::backend::PRESERVING_ARGUMENTS;
use crate::exit::Cause;

impl Codegen<'_> {
    /// Calls an address whose parameters and results all have one type.
    pub(super) fn call_indirect(
        &mut self,
        callee: clif::Value,
        ty: clif::Type,
        arguments: &[clif::Value],
        results: usize,
    ) -> Vec<clif::Value> {
        let (b, call_conv) = (&mut self.b, self.module.isa().default_call_conv());
        let signature = *self.signatures.entry((ty, arguments.len(), results)).or_insert_with(|| {
            b.import_signature(Signature {
                params: vec![AbiParam::new(ty); arguments.len()],
                returns: vec![AbiParam::new(ty); results],
                call_conv,
            })
        });
        let call = self.b.ins().call_indirect(signature, callee, arguments);
        self.b.inst_results(call).to_vec()
    }

    pub(super) fn call_helper(
        &mut self,
        helper: *const (),
        arguments: &[clif::Value],
        results: usize,
    ) -> Vec<clif::Value> {
        let callee = self.word(helper as usize);
        self.call_indirect(callee, WORD, arguments, results)
    }

    fn call_direct(&mut self, id: FuncId, arguments: &[clif::Value]) -> Vec<clif::Value> {
        let callee = self.module.declare_func_in_func(id, self.b.func);
        let call = self.b.ins().call(callee, arguments);
        self.b.inst_results(call).to_vec()
    }

    /// Calls a helper from a rare path, at no cost to the registers of the usual one. Gives its result, if it has one.
    pub(super) fn call_preserving(&mut self, helper: *const (), arguments: &[clif::Value]) -> clif::Value {
        let (helper, result) = (self.word(helper as usize), self.scratch(size_of::<u64>()));
        let padded = arguments.iter().copied().chain(std::iter::repeat(helper)).take(PRESERVING_ARGUMENTS);
        let all: Vec<clif::Value> = [helper].into_iter().chain(padded).chain([result]).collect();
        self.call_direct(self.preserving_call.expect("it is made for any function that may need it"), &all);
        self.load(WORD, result, 0)
    }

    /// Puts values on the stack, and gives their address.
    pub(super) fn spill(&mut self, values: &[Value]) -> clif::Value {
        let spilled = self.scratch(values.len() * VALUE_BYTES);
        values
            .iter()
            .enumerate()
            .for_each(|(index, &value)| self.store_slot(value, spilled, index * VALUE_BYTES));
        spilled
    }

    /// The depth of the frame that a node is in.
    fn depth_at(&mut self, node: &Node) -> clif::Value {
        let offset = self.env.unit.frame_at(node.site).depth;
        let deeper = if offset.calls() == 0 {
            self.depth
        } else {
            self.b.ins().iadd_imm_s(self.depth, i64::from(offset.calls()))
        };
        if offset.forbids_effects() {
            self.b.ins().bor_imm_s(deeper, Depth::NO_EFFECTS as i64)
        } else {
            deeper
        }
    }

    pub(super) fn lower_call(&mut self, value: Value, node: &Node) -> Lowered {
        let (vm, position) = (std::ptr::from_ref(self.env.vm) as usize, node.position.bits() as usize);
        let result = match (node.op, &node.imm) {
            (Op::CallNative, _) => self.call_function(node),
            (Op::Concat, _) => {
                let arguments =
                    [self.word(vm), self.bare(node.args[0]), self.bare(node.args[1]), self.word(position)];
                self.call_helper(helpers::concat as *const (), &arguments, 2)
            }
            (Op::RunWorkers, _) => {
                let worker = self.module.declare_func_in_func(self.env.workers[node.index()], self.b.func);
                let arguments = [
                    self.word(vm),
                    self.b.ins().func_addr(WORD, worker),
                    self.spill(&node.args[1..]),
                    self.bare(node.args[0]),
                    self.word(position),
                ];
                return Lowered::Bare(self.call_helper(helpers::run_workers as *const (), &arguments, 1)[0]);
            }
            (_, &Imm::Address(_, builtin)) => {
                let arguments = [
                    self.word(vm),
                    self.word(builtin),
                    self.spill(&node.args),
                    self.word(node.args.len()),
                    self.depth_at(node),
                    self.word(position),
                ];
                self.call_helper(helpers::run_builtin as *const (), &arguments, 2)
            }
            _ => {
                let (proto, generic) = self.env.unit.origin(node.site);
                let arguments = [
                    self.word(std::ptr::from_ref(proto) as usize),
                    self.word(generic.index()),
                    self.spill(&node.args),
                    self.word(node.args.len()),
                    self.depth_at(node),
                ];
                self.call_helper(helpers::perform as *const (), &arguments, 2)
            }
        };
        self.check_result(value, [result[0], result[1]])
    }

    fn call_function(&mut self, node: &Node) -> Vec<clif::Value> {
        let mut arguments = vec![self.payload(node.args[0]), self.depth_at(node)];
        for (index, &argument) in node.args[1..].iter().enumerate() {
            if index < REGISTER_ARGUMENTS {
                arguments.extend(self.tagged(argument));
            } else {
                let spilled = self.word(self.env.vm.spilled_arguments_address());
                self.store_slot(argument, spilled, index * VALUE_BYTES);
            }
        }
        let own = std::ptr::from_ref(self.env.unit.proto()) as usize;
        let proto = match node.imm {
            Imm::Address(_, proto) if proto == own && self.env.convention == Convention::Function => {
                return self.call_direct(self.id, &arguments);
            }
            Imm::Address(_, proto) => self.word(proto),
            _ => self.load(WORD, arguments[0], offsets::CLOSURE_PROTO),
        };
        let entry = self.load(WORD, proto, offsets::PROTO_ENTRY);
        self.call_indirect(entry, WORD, &arguments, 2)
    }

    /// Leaves if a call has failed. If a guard on its type follows, one test serves both.
    fn check_result(&mut self, call: Value, [tag, payload]: [clif::Value; 2]) -> Lowered {
        let (result, failure) =
            (self.typed([tag, payload], self.f.ty(call)), self.exit_block(call, Cause::Error));
        let succeeded = self.b.ins().icmp_imm_s(IntCC::NotEqual, tag, FAILED.kind as i64);
        let Some(guard) = self.pending_guard.take() else {
            self.leave_unless(succeeded, true, failure);
            return result;
        };
        let (is_expected, mismatch) =
            (self.tag_is(tag, Type::ANY | Type::WORD, self.f.ty(guard)), self.guard_exit(guard));
        let [onward, unexpected] = [(); 2].map(|()| self.b.create_block());
        self.b.ins().brif(is_expected, onward, &[], unexpected, &[]);
        self.b.set_cold_block(unexpected);
        self.b.switch_to_block(unexpected);
        self.b.ins().brif(succeeded, mismatch, &[], failure, &[]);
        self.continue_in(onward);
        self.values[guard] = Some(self.typed([tag, payload], self.f.ty(guard)));
        self.maybe_fail(guard);
        result
    }
}
