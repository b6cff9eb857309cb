//! Reading and writing arrays, records, strings and variables.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use tercel_ir::{Imm, Kind, Layout, Node, Op, Type, Value};
use tercel_runtime::native::{self, helpers, offsets};

use super::{Codegen, Lowered, TRUSTED, VALUE_BYTES, WORD, address, machine_type};

const PAYLOAD: usize = size_of::<u64>();
/// Vectors of elements are aligned only as their lanes are.
const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

impl Codegen<'_> {
    pub(super) fn load(&mut self, ty: clif::Type, base: clif::Value, offset: usize) -> clif::Value {
        self.b.ins().load(ty, TRUSTED, base, offset as i32)
    }

    /// Loads a 32-bit field as a word.
    pub(super) fn load_count(&mut self, base: clif::Value, offset: usize) -> clif::Value {
        self.b.ins().uload32(TRUSTED, base, offset as i32)
    }

    pub(super) fn store(&mut self, value: clif::Value, base: clif::Value, offset: usize) {
        self.b.ins().store(TRUSTED, value, base, offset as i32);
    }

    /// A payload in whichever form is cheapest to store.
    pub(super) fn storable(&mut self, value: Value) -> clif::Value {
        if self.f.ty(value) == Type::FLOAT { self.bare(value) } else { self.payload(value) }
    }

    pub(super) fn store_slot(&mut self, value: Value, base: clif::Value, offset: usize) {
        let (tag, payload) = (self.tag(value), self.storable(value));
        self.store(tag, base, offset);
        self.store(payload, base, offset + PAYLOAD);
    }

    /// Loads a value that is known to have a type.
    pub(super) fn load_slot(&mut self, base: clif::Value, offset: usize, ty: Type) -> Lowered {
        match ty.kind() {
            Some(kind) => Lowered::Bare(self.load(machine_type(kind), base, offset + PAYLOAD)),
            None => Lowered::Tagged {
                tag: self.load(WORD, base, offset),
                payload: self.load(WORD, base, offset + PAYLOAD),
            },
        }
    }

    /// Loads a node's result. If a guard for floats follows, the payload goes straight to a float register.
    fn load_result(&mut self, value: Value, base: clif::Value, offset: usize) -> Lowered {
        // A variable that has held both kinds of number has usually begun as an integer and stayed a float.
        let is_variable = self.f.nodes[value].op != Op::LoadElement;
        let is_for_floats = |&mut guard: &mut Value| {
            self.f.ty(value).kind().is_none()
                && (self.f.ty(guard) == Type::FLOAT || (self.f.ty(guard) == Type::NUMBER && is_variable))
        };
        let Some(guard) = self.pending_guard.take_if(is_for_floats) else {
            return self.load_slot(base, offset, self.f.ty(value));
        };
        let (tag, float) = (self.load(WORD, base, offset), self.load(types::F64, base, offset + PAYLOAD));
        let is_float = self.tag_is(tag, Type::ANY, Type::FLOAT);
        let loaded = Lowered::Tagged { tag, payload: float };
        if self.f.ty(guard) == Type::FLOAT {
            self.values[guard] = Some(Lowered::Bare(float));
            self.exit_unless(is_float, true, guard);
            return loaded;
        }
        let converted = self.unless(is_float, false, &[float], |this| {
            let (is_int, integer) = (this.tag_is(tag, Type::ANY, Type::INT), this.bitcast(WORD, float));
            this.exit_unless(is_int, true, guard);
            vec![this.b.ins().fcvt_from_sint(types::F64, integer)]
        });
        (self.values[guard], self.floats[guard]) = (Some(loaded), Some(converted[0]));
        loaded
    }

    /// The address of the item at an index, as a base and an offset.
    fn item(&mut self, items: Value, index: Value, width: usize) -> (clif::Value, usize) {
        let (items, is_small) = (self.bare(items), |constant: &i64| (0..1 << 16).contains(constant));
        let (index, constant) = match (&self.f.nodes[index], self.f.as_int(index).filter(is_small)) {
            (_, Some(constant)) => return (items, constant as usize * width),
            (Node { op: Op::IntAdd, args, .. }, _) => {
                self.f.as_int(args[1]).filter(is_small).map_or((index, 0), |constant| (args[0], constant))
            }
            _ => (index, 0),
        };
        let index = self.bare(index);
        (self.indexed(items, index, width), constant as usize * width)
    }

    pub(super) fn indexed(&mut self, items: clif::Value, index: clif::Value, width: usize) -> clif::Value {
        let distance = self.b.ins().ishl_imm_s(index, i64::from(width.trailing_zeros()));
        self.b.ins().iadd(items, distance)
    }

    pub(super) fn store_element(&mut self, layout: Layout, value: Value, base: clif::Value, offset: usize) {
        if layout == Layout::Mixed {
            return self.store_slot(value, base, offset);
        }
        let element = self.bare(value);
        self.b.ins().store(UNALIGNED, element, base, offset as i32);
    }

    pub(super) fn has_layout(&mut self, array: clif::Value, layout: Layout) -> clif::Value {
        let found = self.load(types::I8, array, offsets::LAYOUT);
        self.b.ins().icmp_imm_s(IntCC::Equal, found, layout as i64)
    }

    /// Whether the word at an offset of an object is the address in a node's immediate.
    fn points_at(&mut self, object: clif::Value, offset: usize, node: &Node) -> clif::Value {
        let found = self.load(WORD, object, offset);
        self.b.ins().icmp_imm_s(IntCC::Equal, found, address(node) as i64)
    }

    pub(super) fn lower_heap(&mut self, value: Value, node: &Node) -> Option<Lowered> {
        let args = &node.args[..];
        match node.op {
            Op::LoadGlobal | Op::StoreGlobal => {
                let slot = self.word(address(node));
                self.access(value, node, slot, 0)
            }
            Op::LoadCell | Op::StoreCell => {
                let cell = self.bare(args[0]);
                self.access(value, node, cell, offsets::CELL_VALUE)
            }
            Op::Capture => {
                let closure = self.bare(args[0]);
                self.access(value, node, closure, offsets::CLOSURE_SIZE + node.index() * VALUE_BYTES)
            }
            Op::LoadElement | Op::StoreElement if node.layout() != Layout::Mixed => {
                let (base, offset) = self.item(args[1], args[2], node.layout().width());
                args.get(3)
                    .into_iter()
                    .for_each(|&stored| self.store_element(node.layout(), stored, base, offset));
                node.ty.kind().map(|kind| {
                    Lowered::Bare(self.b.ins().load(machine_type(kind), UNALIGNED, base, offset as i32))
                })
            }
            Op::LoadElement
            | Op::StoreElement
            | Op::LoadField
            | Op::StoreField
            | Op::UnshareElement
            | Op::UnshareSlot => {
                let (base, offset) = self.item(args[1], args[2], VALUE_BYTES);
                if matches!(node.op, Op::UnshareElement | Op::UnshareSlot) {
                    self.unshare_slot(base, offset);
                }
                self.access(value, node, base, offset)
            }
            Op::KindEntry => {
                let (table, tag) = (self.word(address(node)), self.tag(args[0]));
                let entry = self.indexed(table, tag, VALUE_BYTES);
                Some(self.load_slot(entry, 0, node.ty))
            }
            Op::Push | Op::PushIf | Op::SetLength | Op::DropFirst => {
                self.resize(node);
                None
            }
            _ => self.inspect(value, node).map(Lowered::Bare).or_else(|| self.lower_object(node)),
        }
    }

    /// Loads a slot, or stores a node's last operand into it.
    fn access(&mut self, value: Value, node: &Node, base: clif::Value, offset: usize) -> Option<Lowered> {
        if !node.ty.is_never() {
            return Some(self.load_result(value, base, offset));
        }
        self.store_slot(*node.args.last()?, base, offset);
        None
    }

    /// The ops that give one word about an object.
    fn inspect(&mut self, value: Value, node: &Node) -> Option<clif::Value> {
        let object = node
            .args
            .first()
            .filter(|&&first| self.f.ty(first).kind().is_some())
            .map(|&first| self.bare(first))?;
        Some(match node.op {
            Op::ArrayLength => self.load(WORD, object, offsets::ARRAY_LEN),
            Op::StrLength => self.load_count(object, offsets::STR_LEN),
            Op::HasLayout => self.has_layout(object, node.layout()),
            Op::Claim => object,
            Op::IsUnique => self.is_unique(object),
            Op::HasShape => self.points_at(object, offsets::RECORD_SHAPE, node),
            Op::ClassOf => {
                let shape = self.load(WORD, object, offsets::RECORD_SHAPE);
                self.load_count(shape, offsets::SHAPE_CLASS)
            }
            Op::HasCode => self.points_at(object, offsets::CLOSURE_PROTO, node),
            Op::HasArity => {
                let proto = self.load(WORD, object, offsets::CLOSURE_PROTO);
                let arity = self.load(types::I32, proto, offsets::PROTO_ARITY);
                self.b.ins().icmp_imm_s(IntCC::Equal, arity, node.index() as i64)
            }
            Op::GuardCode => {
                let has_code = self.points_at(object, offsets::CLOSURE_PROTO, node);
                self.exit_unless(has_code, true, value);
                object
            }
            Op::Fields => {
                if node.imm != Imm::None {
                    let has_shape = self.points_at(object, offsets::RECORD_SHAPE, node);
                    self.exit_unless(has_shape, true, value);
                }
                self.load(WORD, object, offsets::RECORD_SLOTS)
            }
            Op::Elements => {
                let has_layout = self.has_layout(object, node.layout());
                self.exit_unless(has_layout, true, value);
                self.load(WORD, object, offsets::ARRAY_DATA)
            }
            Op::Data => self.load(WORD, object, offsets::ARRAY_DATA),
            Op::WidenedElements => {
                let are_floats = self.has_layout(object, Layout::Floats);
                self.unless(are_floats, false, &[], |this| {
                    let are_integers = this.has_layout(object, Layout::Ints);
                    this.exit_unless(are_integers, true, value);
                    this.call_preserving(helpers::widen as *const (), &[object]);
                    Vec::new()
                });
                self.load(WORD, object, offsets::ARRAY_DATA)
            }
            Op::Room => self.room(object, node.layout()),
            Op::FindSlot => {
                let key = self.bare(node.args[1]);
                self.find_slot(object, key)
            }
            Op::StrByte => {
                let (bytes, index) = (self.load(WORD, object, offsets::STR_DATA), self.bare(node.args[1]));
                let byte = self.b.ins().iadd(bytes, index);
                self.b.ins().uload8(WORD, TRUSTED, byte, 0)
            }
            Op::ByteStr => {
                let table = self.word(native::byte_strings_address());
                let entry = self.indexed(table, object, size_of::<usize>());
                self.load(WORD, entry, 0)
            }
            Op::StrEqual => {
                let other = self.bare(node.args[1]);
                self.equal_strings(object, other)
            }
            _ => return None,
        })
    }

    /// Tries the slot that the key remembers, before it has the runtime hash it.
    fn find_slot(&mut self, record: clif::Value, key: clif::Value) -> clif::Value {
        let [miss, done] = [(); 2].map(|()| self.b.create_block());
        let (hint, slots) =
            (self.load_count(key, offsets::STR_SLOT_HINT), self.load_count(record, offsets::RECORD_LEN));
        let is_slot = self.b.ins().icmp(IntCC::UnsignedLessThan, hint, slots);
        self.leave_unless(is_slot, true, miss);
        let shape = self.load(WORD, record, offsets::RECORD_SHAPE);
        let keys = self.load(WORD, shape, offsets::SHAPE_KEYS);
        let place = self.indexed(keys, hint, size_of::<usize>());
        let known = self.load(WORD, place, 0);
        let is_hit = self.b.ins().icmp(IntCC::Equal, known, key);
        self.leave_unless(is_hit, true, miss);
        self.b.ins().jump(done, &[hint.into()]);
        self.b.set_cold_block(miss);
        self.b.switch_to_block(miss);
        let found = self.call_helper(helpers::find_slot as *const (), &[record, key], 1)[0];
        self.b.ins().jump(done, &[found.into()]);
        self.continue_in(done);
        self.b.append_block_param(done, WORD)
    }

    /// Most strings differ in their length or their first byte, which takes no call to find out.
    fn equal_strings(&mut self, left: clif::Value, right: clif::Value) -> clif::Value {
        let truth = |this: &mut Self, truth: bool| vec![this.b.ins().iconst(types::I8, i64::from(truth))];
        let are_identical = self.b.ins().icmp(IntCC::Equal, left, right);
        let by_content = |this: &mut Self| {
            // An empty string has a first byte too: its buffer is never empty, and starts out as zero.
            let summaries = [left, right].map(|string| {
                let (length, bytes) =
                    (this.load_count(string, offsets::STR_LEN), this.load(WORD, string, offsets::STR_DATA));
                let (first, shifted) =
                    (this.b.ins().uload8(WORD, TRUSTED, bytes, 0), this.b.ins().ishl_imm_s(length, 8));
                this.b.ins().bor(shifted, first)
            });
            let differ = this.b.ins().icmp(IntCC::NotEqual, summaries[0], summaries[1]);
            this.choose(
                differ,
                true,
                |this| truth(this, false),
                false,
                |this| {
                    let are_equal =
                        this.call_helper(helpers::equal_strings as *const (), &[left, right], 1)[0];
                    vec![this.b.ins().ireduce(types::I8, are_equal)]
                },
            )
        };
        self.choose(are_identical, true, |this| truth(this, true), false, by_content)[0]
    }

    fn unshare_slot(&mut self, base: clif::Value, offset: usize) {
        let tag = self.load(WORD, base, offset);
        let is_counted =
            self.b.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, tag, Kind::FIRST_COUNTED as i64);
        let unshare = |this: &mut Self| {
            let object = this.load(WORD, base, offset + PAYLOAD);
            let is_unique = this.is_unique(object);
            this.unless(is_unique, false, &[], |this| {
                let slot = this.b.ins().iadd_imm_s(base, offset as i64);
                this.call_preserving(helpers::unshare_slot as *const (), &[slot]);
                Vec::new()
            })
        };
        self.choose(is_counted, true, unshare, true, |_| Vec::new());
    }
}
