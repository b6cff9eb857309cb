//! Cranelift's module: turns its IR into executable memory, which goes when the engine does.

use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, types};
use cranelift_codegen::isa::CallConv;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, isa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleError};
use tercel_ir::passes::{self, Holdings};
use tercel_ir::{Function, Op};
use tercel_runtime::Vm;
use tercel_runtime::report::emit;

use crate::codegen::{self, Convention, Environment};
use crate::unit::{Entry, Refusal, Unit};
use crate::{Listing, Settings};

/// Address space for all code of one engine. It is reserved at once, so that calls stay near.
const CODE_BYTES: usize = 256 << 20;
/// With the call depth limit, this bounds the stack that compiled frames can take.
const MAX_FRAME_BYTES: u32 = 6 << 10;
/// How many words the helper behind the preserving call takes.
pub const PRESERVING_ARGUMENTS: usize = 4;

pub struct Backend {
    /// `None` only while it is dropped.
    module: Option<JITModule>,
    context: Context,
    builder_context: FunctionBuilderContext,
    /// Calls a helper without disturbing any register. Made when first needed.
    preserving_call: Option<FuncId>,
    defined: usize,
}

fn host_isa() -> Option<isa::OwnedTargetIsa> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    // Its optimiser places pure values at their first use, which moves our hoisted ones back into loops.
    let choices = [
        ("opt_level", "none"),
        ("enable_verifier", verifies),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    choices.into_iter().try_for_each(|(name, value)| flags.set(name, value)).ok()?;
    // Values are returned in two registers, which Windows's convention does not allow.
    cranelift_native::builder().ok().filter(|_| cfg!(unix))?.finish(settings::Flags::new(flags)).ok()
}

impl Backend {
    pub fn new() -> Option<Backend> {
        let mut builder = JITBuilder::with_isa(host_isa()?, cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(CODE_BYTES).ok()?));
        let module = JITModule::new(builder);
        Some(Backend {
            context: module.make_context(),
            module: Some(module),
            builder_context: FunctionBuilderContext::new(),
            preserving_call: None,
            defined: 0,
        })
    }

    fn module(&mut self) -> &mut JITModule {
        self.module.as_mut().expect("the module lives as long as the backend")
    }

    pub fn compile(
        &mut self,
        vm: &Vm,
        unit: &mut Unit,
        function: &Function,
        holdings: &Holdings,
        workers: &mut [Function],
        settings: &Settings,
    ) -> Result<*const u8, Refusal> {
        if let Some(seed) = settings.fail_guards {
            unit.chaos.get_mut().seed(seed.wrapping_add(self.defined as u64));
        }
        let label = unit.label(vm);
        let mut worker_ids = Vec::new();
        for worker in workers {
            let holdings = passes::count_references(worker, usize::MAX);
            let environment = Environment {
                vm,
                unit,
                holdings: &holdings,
                convention: Convention::Worker,
                workers: &[],
                fails_at_random: false,
            };
            worker_ids.push(self.define(
                &format!("worker of {label}"),
                worker,
                environment,
                settings.listing,
            )?);
        }
        let convention = if unit.entry == Entry::Call { Convention::Function } else { Convention::Loop };
        let environment = Environment {
            vm,
            unit,
            holdings,
            convention,
            workers: &worker_ids,
            fails_at_random: settings.fail_guards.is_some(),
        };
        let id = self.define(&label, function, environment, settings.listing)?;
        self.module().finalize_definitions().map_err(refusal)?;
        Ok(self.module().get_finalized_function(id))
    }

    fn define(
        &mut self,
        label: &str,
        function: &Function,
        environment: Environment<'_>,
        listing: Option<Listing>,
    ) -> Result<FuncId, Refusal> {
        let may_need_helper = |op: Op| {
            matches!(op, Op::Release | Op::Disown | Op::NoteStore)
                || op.has(tercel_ir::Flags::ALLOCATES)
                || op.writes().intersects(tercel_ir::Heap::ARRAYS | tercel_ir::Heap::FIELDS)
        };
        let needs_helper = function.nodes.keys().any(|value| may_need_helper(function.nodes[value].op));
        let preserving_call = needs_helper.then(|| self.preserving_call()).transpose()?;
        let call_conv = self.module().isa().default_call_conv();
        let signature = environment.convention.signature(function, call_conv);
        let id = self.declare(label, &signature)?;
        let module = self.module.as_mut().expect("the module lives as long as the backend");
        module.clear_context(&mut self.context);
        self.context.func.signature = signature;
        // A fault in an earlier unit may have left the builder's scratch space in use.
        let mut scratch = std::mem::take(&mut self.builder_context);
        codegen::generate(
            FunctionBuilder::new(&mut self.context.func, &mut scratch),
            module,
            function,
            environment,
            id,
            preserving_call,
        );
        self.builder_context = scratch;
        if listing == Some(Listing::Cranelift) {
            emit(format_args!("; {label}\n{}", self.context.func.display()));
        }
        self.context.set_disasm(listing == Some(Listing::Assembly));
        module.define_function(id, &mut self.context).map_err(refusal)?;
        let code = self.context.compiled_code().ok_or(Refusal::Fault)?;
        if let Some(assembly) = &code.vcode {
            emit(format_args!("; {label}\n{assembly}"));
        }
        let frame_bytes = code.buffer.frame_layout().map_or(0, |layout| layout.frame_to_fp_offset);
        if frame_bytes > MAX_FRAME_BYTES { Err(Refusal::TooLarge) } else { Ok(id) }
    }

    /// The name is what `perf` shows.
    fn declare(&mut self, label: &str, signature: &Signature) -> Result<FuncId, Refusal> {
        self.defined += 1;
        let name = format!("{label} #{}", self.defined);
        self.module().declare_function(&name, Linkage::Local, signature).map_err(refusal)
    }

    /// A slow path that calls in the ordinary way makes the fast path beside it spill its registers.
    /// This function saves them instead: it calls its first argument on the next few, and stores
    /// the result at its last.
    fn preserving_call(&mut self) -> Result<FuncId, Refusal> {
        if let Some(id) = self.preserving_call {
            return Ok(id);
        }
        let words = |count| vec![AbiParam::new(types::I64); count];
        let signature = Signature {
            params: words(PRESERVING_ARGUMENTS + 2),
            returns: Vec::new(),
            call_conv: CallConv::PreserveAll,
        };
        let id = self.declare("preserving call", &signature)?;
        let module = self.module.as_mut().expect("the module lives as long as the backend");
        module.clear_context(&mut self.context);
        self.context.func.signature = signature;
        let mut b = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        let helper = b.import_signature(Signature {
            params: words(PRESERVING_ARGUMENTS),
            returns: words(1),
            call_conv: module.isa().default_call_conv(),
        });
        let entry = b.create_block();
        b.append_block_params_for_function_params(entry);
        b.switch_to_block(entry);
        let params = b.block_params(entry).to_vec();
        let call = b.ins().call_indirect(helper, params[0], &params[1..=PRESERVING_ARGUMENTS]);
        let result = b.inst_results(call)[0];
        b.ins().store(MemFlagsData::trusted(), result, params[PRESERVING_ARGUMENTS + 1], 0);
        b.ins().return_(&[]);
        b.seal_all_blocks();
        b.finalize(module.target_config());
        module.define_function(id, &mut self.context).map_err(refusal)?;
        Ok(*self.preserving_call.insert(id))
    }
}

fn refusal(error: ModuleError) -> Refusal {
    match error {
        ModuleError::Allocation { .. } => Refusal::OutOfCodeMemory,
        _ if cfg!(debug_assertions) => panic!("Cranelift refused a unit: {error:?}"),
        _ => Refusal::Fault,
    }
}

impl Drop for Backend {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: the engine is going away, so none of its code is running or will be called.
            unsafe { module.free_memory() };
        }
    }
}
