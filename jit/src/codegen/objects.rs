//! Making objects, and counting references to them.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use tercel_ir::{Flags, Imm, Kind, Layout, Node, Op, Type, Value};
use tercel_runtime::native::{self, helpers, offsets};

use super::{Codegen, Lowered, VALUE_BYTES, WORD, address};

impl Codegen<'_> {
    pub(super) fn lower_object(&mut self, node: &Node) -> Option<Lowered> {
        let args = &node.args[..];
        match node.op {
            Op::Retain => {
                self.if_it_is(args[0], Type::COUNTED, |this, object| _ = this.add_to_count(object, 1))
            }
            Op::Release | Op::Disown => self.release(args[0], node.op),
            Op::NoteStore => self.note_store(args[0], args[1]),
            Op::AddField => {
                let (record, successor, [tag, payload]) =
                    (self.bare(args[0]), self.word(address(node)), self.tagged(args[1]));
                self.call_helper(helpers::add_field as *const (), &[record, successor, tag, payload], 0);
            }
            Op::InsertField => {
                let (record, key, [tag, payload]) =
                    (self.bare(args[0]), self.bare(args[1]), self.tagged(args[2]));
                self.call_helper(helpers::insert_field as *const (), &[record, key, tag, payload], 0);
            }
            Op::Unshare => return Some(self.unshare(node)),
            _ => return Some(Lowered::Bare(self.make(node))),
        }
        None
    }

    /// Runs `body` on a value's payload if the value has a type.
    fn if_it_is(&mut self, value: Value, ty: Type, body: impl FnOnce(&mut Self, clif::Value)) {
        let payload = self.payload(value);
        if self.f.ty(value).is(ty) {
            return body(self, payload);
        }
        let (has_type, done) = (self.has_type(value, ty), self.b.create_block());
        self.leave_unless(has_type, true, done);
        body(self, payload);
        self.b.ins().jump(done, &[]);
        self.continue_in(done);
    }

    fn add_to_count(&mut self, object: clif::Value, change: i64) -> clif::Value {
        let old = self.load(types::I32, object, offsets::COUNT);
        let new = self.b.ins().iadd_imm_s(old, change);
        self.store(new, object, offsets::COUNT);
        new
    }

    pub(super) fn is_unique(&mut self, object: clif::Value) -> clif::Value {
        let count = self.load(types::I32, object, offsets::COUNT);
        self.b.ins().icmp_imm_s(IntCC::Equal, count, 1)
    }

    fn release(&mut self, value: Value, op: Op) {
        let origin = &self.f.nodes[self.f.aliases(value).last().unwrap_or(value)];
        // What was counted only to outlive its slot, or was passed in, rarely dies here.
        let rarely_dies = op == Op::Release && (origin.op.has(Flags::BORROWS) || origin.op == Op::Param);
        self.if_it_is(value, Type::COUNTED, |this, object| {
            let count = this.add_to_count(object, -1);
            this.choose(
                count,
                true,
                |_| Vec::new(),
                rarely_dies,
                |this| {
                    match rarely_dies {
                        true => _ = this.call_preserving(helpers::DESTROY as *const (), &[object]),
                        false => _ = this.call_helper(helpers::DESTROY as *const (), &[object], 0),
                    }
                    Vec::new()
                },
            );
        });
    }

    fn note_store(&mut self, container: Value, stored: Value) {
        let container = self.payload(container);
        self.if_it_is(stored, Type::CONTAINER, |this, _| {
            let flags = this.load(types::I8, container, offsets::FLAGS);
            let is_suspect = this.b.ins().band_imm_u(flags, i64::from(native::SUSPECT_FLAG));
            this.choose(
                is_suspect,
                true,
                |_| Vec::new(),
                true,
                |this| {
                    this.call_preserving(helpers::SUSPECT as *const (), &[container]);
                    Vec::new()
                },
            );
        });
    }

    fn unshare(&mut self, node: &Node) -> Lowered {
        let [tag, payload] = self.tagged(node.args[0]);
        if !matches!(self.f.ty(node.args[0]), Type::ARRAY | Type::RECORD) {
            let unshared = self.call_helper(helpers::unshare as *const (), &[tag, payload], 1)[0];
            return self.typed([tag, unshared], node.ty);
        }
        let is_unique = self.is_unique(payload);
        let unshared = self.choose(
            is_unique,
            true,
            |_| vec![payload],
            !node.flag(),
            |this| match node.flag() {
                true => this.call_helper(helpers::unshare as *const (), &[tag, payload], 1),
                false => vec![this.call_preserving(helpers::unshare as *const (), &[tag, payload])],
            },
        );
        self.typed([tag, unshared[0]], node.ty)
    }

    /// A block of memory, popped from its free list if it has one that is not empty.
    fn allocate(&mut self, size: usize) -> clif::Value {
        let (size, list) = native::block_for(size);
        let size = self.word(size);
        let Some(list) = list.map(|list| self.word(list)) else {
            return self.call_helper(helpers::allocate as *const (), &[size], 1)[0];
        };
        let first = self.load(WORD, list, 0);
        let pop = |this: &mut Self| {
            let next = this.load(WORD, first, 0);
            this.store(next, list, 0);
            vec![first]
        };
        self.choose(first, true, pop, true, |this| {
            vec![this.call_preserving(helpers::allocate as *const (), &[size])]
        })[0]
    }

    /// A new object with its header, and with constant words at some offsets.
    fn object(&mut self, kind: Kind, size: usize, layout: Layout, words: &[(usize, usize)]) -> clif::Value {
        let object = self.allocate(size);
        for &(offset, word) in [(0, native::header_word(kind, size, layout) as usize)].iter().chain(words) {
            let word = self.word(word);
            self.store(word, object, offset);
        }
        object
    }

    /// A new buffer of these items, and how many it has room for.
    fn buffer(&mut self, items: &[Value], layout: Layout) -> (clif::Value, usize) {
        if items.is_empty() {
            return (self.word(native::empty_buffer_address()), 0);
        }
        let (size, _) = native::block_for(items.len() * layout.width());
        let buffer = self.allocate(size);
        items
            .iter()
            .enumerate()
            .for_each(|(index, &item)| self.store_element(layout, item, buffer, index * layout.width()));
        (buffer, size / layout.width())
    }

    fn store_count(&mut self, count: usize, object: clif::Value, offset: usize) {
        let count = self.b.ins().iconst(types::I32, count as i64);
        self.store(count, object, offset);
    }

    fn make(&mut self, node: &Node) -> clif::Value {
        let parts = &node.args[..];
        match (node.op, &node.imm) {
            (Op::NewArray, &Imm::Layout(layout)) => {
                let (elements, capacity) = self.buffer(parts, layout);
                let array = self.object(
                    Kind::Array,
                    offsets::ARRAY_SIZE,
                    layout,
                    &[(offsets::ARRAY_LEN, parts.len())],
                );
                self.store(elements, array, offsets::ARRAY_DATA);
                self.store_count(capacity, array, offsets::ARRAY_CAPACITY);
                self.store_count(0, array, offsets::ARRAY_FRONT);
                array
            }
            (Op::NewArray, _) => {
                let arguments = [
                    self.word(std::ptr::from_ref(self.env.vm) as usize),
                    self.spill(parts),
                    self.word(parts.len()),
                ];
                self.call_helper(helpers::new_array as *const (), &arguments, 1)[0]
            }
            (Op::NewWindow, _) => {
                let arguments = [0, 1, 2].map(|index| self.bare(parts[index]));
                self.call_helper(helpers::new_window as *const (), &arguments, 1)[0]
            }
            (Op::NewRecord, _) => {
                let size = offsets::RECORD_SIZE + parts.len() * VALUE_BYTES;
                let record =
                    self.object(Kind::Record, size, Layout::Ints, &[(offsets::RECORD_SHAPE, address(node))]);
                let fields = self.b.ins().iadd_imm_s(record, offsets::RECORD_SIZE as i64);
                parts.iter().enumerate().for_each(|(index, &part)| {
                    self.store_slot(part, record, offsets::RECORD_SIZE + index * VALUE_BYTES)
                });
                self.store(fields, record, offsets::RECORD_SLOTS);
                self.store_count(parts.len(), record, offsets::RECORD_LEN);
                self.store_count(parts.len(), record, offsets::RECORD_CAPACITY);
                record
            }
            (Op::NewClosure, _) => {
                let words = [(offsets::CLOSURE_PROTO, address(node)), (offsets::CLOSURE_COUNT, parts.len())];
                let closure = self.object(
                    Kind::Closure,
                    offsets::CLOSURE_SIZE + parts.len() * VALUE_BYTES,
                    Layout::Ints,
                    &words,
                );
                parts.iter().enumerate().for_each(|(index, &part)| {
                    self.store_slot(part, closure, offsets::CLOSURE_SIZE + index * VALUE_BYTES)
                });
                closure
            }
            (Op::NewCell, _) => {
                let cell = self.object(Kind::Cell, offsets::CELL_SIZE, Layout::Ints, &[]);
                self.store_slot(parts[0], cell, offsets::CELL_VALUE);
                cell
            }
            (op, _) => unreachable!("{} is not a specialised op", op.text()),
        }
    }
}
