//! Appending to arrays, and cutting them.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use tercel_ir::{Layout, Node, Op, Value};
use tercel_runtime::native::{helpers, offsets};

use super::{Codegen, WORD};

impl Codegen<'_> {
    /// The length and the capacity of an array.
    fn extent(&mut self, array: clif::Value) -> (clif::Value, clif::Value) {
        (self.load(WORD, array, offsets::ARRAY_LEN), self.load_count(array, offsets::ARRAY_CAPACITY))
    }

    pub(super) fn room(&mut self, array: clif::Value, layout: Layout) -> clif::Value {
        let ((length, capacity), has_layout) = (self.extent(array), self.has_layout(array, layout));
        let room = self.b.ins().isub(capacity, length);
        self.unless(has_layout, false, &[room], |this| {
            let layout = this.word(layout as usize);
            vec![this.call_preserving(helpers::room as *const (), &[array, layout])]
        })[0]
    }

    pub(super) fn resize(&mut self, node: &Node) {
        let array = self.bare(node.args[0]);
        match node.op {
            Op::SetLength => {
                let length = self.bare(node.args[1]);
                self.store(length, array, offsets::ARRAY_LEN);
            }
            Op::DropFirst => {
                let width = node.layout().width() as i64;
                let changes = [
                    (WORD, offsets::ARRAY_DATA, width),
                    (WORD, offsets::ARRAY_LEN, -1),
                    (types::I32, offsets::ARRAY_CAPACITY, -1),
                    (types::I32, offsets::ARRAY_FRONT, 1),
                ];
                for (ty, offset, change) in changes {
                    let old = self.load(ty, array, offset);
                    let new = self.b.ins().iadd_imm_s(old, change);
                    self.store(new, array, offset);
                }
            }
            _ => self.push(array, node.layout(), node.args[1], node.args.get(2).copied()),
        }
    }

    fn push(&mut self, array: clif::Value, layout: Layout, element: Value, condition: Option<Value>) {
        let [slow, done] = [(); 2].map(|()| self.b.create_block());
        let step = match condition {
            Some(condition) => self.payload(condition),
            None => self.word(1),
        };
        let (has_layout, (length, capacity)) = (self.has_layout(array, layout), self.extent(array));
        self.leave_unless(has_layout, true, slow);
        let has_room = self.b.ins().icmp(IntCC::UnsignedLessThan, length, capacity);
        self.leave_unless(has_room, true, slow);
        let elements = self.load(WORD, array, offsets::ARRAY_DATA);
        let end = self.indexed(elements, length, layout.width());
        self.store_element(layout, element, end, 0);
        let longer = self.b.ins().iadd(length, step);
        self.store(longer, array, offsets::ARRAY_LEN);
        self.b.ins().jump(done, &[]);

        let was_cold = std::mem::replace(&mut self.is_cold, true);
        self.continue_in(slow);
        if condition.is_some() {
            self.leave_unless(step, true, done);
        }
        let (vm, [tag, payload]) =
            (self.word(std::ptr::from_ref(self.env.vm) as usize), self.tagged(element));
        self.call_preserving(helpers::push as *const (), &[vm, array, tag, payload]);
        self.b.ins().jump(done, &[]);
        self.is_cold = was_cold;
        self.continue_in(done);
    }
}
