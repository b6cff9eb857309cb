//! Elements of arrays, and bytes of strings.

use tercel_ir::{Cond, Imm, Layout, Op, Type, Value};
use tercel_runtime::interpreter::Oddity;

use super::Specialiser;

/// Longer literals are left to the runtime's loop.
const MAX_INLINE_ELEMENTS: usize = 16;

impl Specialiser<'_> {
    pub(super) fn new_array(&mut self, elements: &[Value]) -> Option<Value> {
        (elements.len() <= MAX_INLINE_ELEMENTS).then_some(())?;
        let all = self.representation(elements.iter().map(|&element| self.ty(element)));
        let is_never_unboxed = |&element: &Value| !self.ty(element).may_be(Type::NUMBER | Type::BOOL);
        let layout = match all {
            Type::NEVER => Some(Layout::Ints),
            Type::INT | Type::FLOAT | Type::BOOL => Some(Layout::holding(all)),
            _ if elements.iter().any(is_never_unboxed)
                || elements.iter().all(|&element| self.ty(element).kind().is_some()) =>
            {
                Some(Layout::Mixed)
            }
            _ => None,
        };
        let elements: Vec<Value> = elements
            .iter()
            .map(|&element| if all == Type::FLOAT { self.float(element) } else { element })
            .collect();
        Some(self.emit_with(Op::NewArray, &elements, layout.map_or(Imm::None, Imm::Layout)))
    }

    pub(super) fn length(&mut self, array: Value) -> Value {
        match self.as_fresh(array) {
            Some(made) if made.op == Op::NewArray => self.f.int(made.args.len() as i64),
            Some(made) if made.op == Op::NewWindow => made.args[2],
            _ => self.emit(Op::ArrayLength, &[array]),
        }
    }

    pub(super) fn has_layout(&mut self, array: Value, layout: Layout) -> Value {
        match (self.fresh_layout(array), self.as_fresh(array)) {
            (Some(known), _) => self.f.bool(known == layout),
            (_, Some(made)) if made.op == Op::NewWindow && !self.may_have_widened(array) => {
                self.has_layout(made.args[0], layout)
            }
            _ => self.emit_with(Op::HasLayout, &[array], Imm::Layout(layout)),
        }
    }

    /// Runs `body` on the elements' address, for each layout that the site has seen. `stored` is the
    /// type that it writes, if it does.
    fn with_elements(
        &mut self,
        array: Value,
        stored: Type,
        mut body: impl FnMut(&mut Self, Value, Layout) -> Option<Value>,
    ) -> Option<Value> {
        let mut layouts: Vec<Layout> = self.seen().layouts().collect();
        // Widening is invisible, and leaves one layout where there were two.
        let meets_floats =
            layouts.contains(&Layout::Floats) || stored == Type::FLOAT || stored == Type::NUMBER;
        let widens = self.has_doubles() && layouts.contains(&Layout::Ints) && meets_floats;
        if widens {
            layouts.retain(|&layout| layout != Layout::Ints && layout != Layout::Floats);
            layouts.insert(0, Layout::Floats);
        }
        let select = |this: &mut Self, &layout: &Layout| {
            if !(widens && layout == Layout::Floats) {
                return this.check(this.node(Op::Elements, &[array], Imm::Layout(layout)), |this| {
                    this.has_layout(array, layout)
                });
            }
            this.check(this.node(Op::WidenedElements, &[array], Imm::None), |this| {
                let tests = [this.has_layout(array, Layout::Ints), this.has_layout(array, Layout::Floats)];
                this.emit(Op::Or, &tests)
            })
        };
        self.first_of(&layouts, select, |this, &layout, elements| body(this, elements, layout))
    }

    pub(super) fn check_bounds(&mut self, index: Value, length: Value) -> Option<Value> {
        let is_outside = self
            .f
            .as_int(index)
            .zip(self.f.as_int(length))
            .is_some_and(|(index, length)| !Cond::Below.holds(index, length));
        (!is_outside).then_some(())?;
        self.check(self.node(Op::CheckBounds, &[index, length], Imm::None), |this| {
            this.compare(Cond::Below, index, length)
        })
    }

    /// The second operand as a position in a sequence, which may still be out of bounds.
    pub(super) fn position(&mut self, key: Value, length: Value, from_end: bool) -> Option<Value> {
        let seen = self.seen();
        let mut index =
            self.expect(key, seen.operand(1), if self.has_doubles() { Type::NUMBER } else { Type::INT })?;
        if self.ty(index) != Type::INT && seen.has(Oddity::FRACTION) {
            index = self.float(index);
            index = self.emit(Op::FloatTrunc, &[index]);
        }
        let index = self.integer(index, false)?;
        if !self.f.as_int(index).map_or(seen.has(Oddity::NEGATIVE), |index| index < 0) {
            return Some(index);
        }
        self.be_careful(!from_end);
        let zero = self.f.int(0);
        let operands = [self.compare(Cond::Lt, index, zero), self.emit(Op::IntAdd, &[index, length]), index];
        Some(if from_end {
            self.push(self.node(Op::Select, &operands, Imm::None).typed(Type::INT))
        } else {
            index
        })
    }

    pub(super) fn load_element(&mut self, array: Value, index: Value) -> Option<Value> {
        let length = self.length(array);
        let index = self.check_bounds(index, length)?;
        match (self.as_fresh(array), self.f.as_int(index)) {
            (Some(made), Some(index)) if made.op == Op::NewArray => Some(made.args[index as usize]),
            (Some(made), _) if made.op == Op::NewWindow => {
                let index = self.emit(Op::IntAdd, &[made.args[1], index]);
                self.load_element(made.args[0], index)
            }
            _ => self.with_elements(array, Type::NEVER, |this, elements, layout| {
                Some(this.load_from([array, elements, index], layout))
            }),
        }
    }

    fn load_from(&mut self, place: [Value; 3], layout: Layout) -> Value {
        self.push(self.node(Op::LoadElement, &place, Imm::Layout(layout)).typed(layout.element()))
    }

    /// Runs `body` for each of the container types that the first operand is likely to have.
    pub(super) fn by_container(
        &mut self,
        container: Value,
        types: Type,
        mut body: impl FnMut(&mut Self, Value) -> Option<Value>,
    ) -> Option<Value> {
        let likely = self.likely(container, self.seen().operand(0));
        self.be_careful(!likely.is(types));
        let kinds: Vec<Type> = (likely & types).kinds().map(Type::of).collect();
        self.first_of(
            &kinds,
            |this, &ty| this.narrow(container, ty),
            |this, _, container| body(this, container),
        )
    }

    /// Reads an element, a field or a byte. Without a default, a missing one is left to the runtime.
    pub(super) fn index(
        &mut self,
        container: Value,
        key: Value,
        from_end: bool,
        default: Option<Value>,
    ) -> Option<Value> {
        let is_absent = self.seen().has(Oddity::ABSENT);
        self.be_careful(is_absent && default.is_none());
        // Only the lenient `index` reads strings.
        let has_bytes = self.generic().op == Op::Index && self.generic().flag();
        self.by_container(
            container,
            Type::ARRAY | Type::RECORD | if has_bytes { Type::STR } else { Type::NEVER },
            |this, container| {
                let (index, length) = match this.ty(container) {
                    Type::RECORD => this.find_slot(container, key)?,
                    ty => {
                        let length = if ty == Type::STR {
                            this.emit(Op::StrLength, &[container])
                        } else {
                            this.length(container)
                        };
                        let index = this.position(key, length, from_end)?;
                        // Unless it has been counted from the end, a negative index must not pass for a missing one.
                        if is_absent && default.is_some() && !(from_end && this.seen().has(Oddity::NEGATIVE))
                        {
                            this.require_that(index, Cond::Ge, 0)?;
                        }
                        (index, length)
                    }
                };
                let is_present = if is_absent && default.is_some() {
                    this.compare(Cond::Below, index, length)
                } else {
                    this.f.bool(true)
                };
                this.either(is_present, |this, is_present| match this.ty(container) {
                    ty if !is_present => default.filter(|_| ty != Type::STR),
                    Type::ARRAY => this.load_element(container, index),
                    Type::RECORD => {
                        this.slot(container, index, length).map(|place| this.emit(Op::LoadField, &place))
                    }
                    _ => {
                        let index = this.check_bounds(index, length)?;
                        let byte = this.emit(Op::StrByte, &[container, index]);
                        Some(this.emit(Op::ByteStr, &[byte]))
                    }
                })
            },
        )
    }

    /// A value in the form in which a layout holds it.
    fn fit(&mut self, value: Value, seen: Type, layout: Layout) -> Option<Value> {
        match layout {
            Layout::Mixed => Some(value),
            Layout::Floats if self.has_doubles() => {
                self.expect(value, seen, Type::NUMBER).map(|number| self.float(number))
            }
            _ => self.expect(value, seen, layout.element()),
        }
    }

    /// `seen` is what the new value has been. A missing key is added if the store `inserts`.
    pub(super) fn store(
        &mut self,
        container: Value,
        key: Value,
        value: Value,
        seen: Type,
        from_end: bool,
        inserts: bool,
    ) -> Option<Value> {
        self.by_container(container, Type::ARRAY | Type::RECORD, |this, container| {
            if this.ty(container) == Type::RECORD {
                return this.store_by_key(container, key, value, inserts);
            }
            this.be_careful(this.seen().has(Oddity::ABSENT));
            let length = this.emit(Op::ArrayLength, &[container]);
            let index = this.position(key, length, from_end)?;
            let index = this.check_bounds(index, length)?;
            this.with_elements(container, this.likely(value, seen), |this, elements, layout| {
                let (place, value) = ([container, elements, index], this.fit(value, seen, layout)?);
                if layout == Layout::Mixed {
                    return Some(this.replace(
                        [Op::LoadElement, Op::StoreElement],
                        &place,
                        Imm::Layout(layout),
                        value,
                        Type::NEVER,
                    ));
                }
                this.emit_with(Op::StoreElement, &[container, elements, index, value], Imm::Layout(layout));
                Some(this.f.null())
            })
        })
    }

    pub(super) fn set_index(
        &mut self,
        container: Value,
        key: Value,
        value: Value,
        from_end: bool,
    ) -> Option<Value> {
        self.store(container, key, value, self.seen().results(), from_end, !from_end)
    }

    pub(super) fn unshare_index(&mut self, container: Value, key: Value) -> Option<Value> {
        self.by_container(container, Type::ARRAY | Type::RECORD, |this, container| {
            if this.ty(container) == Type::RECORD {
                let (slot, bound) = this.find_slot(container, key)?;
                return this.slot(container, slot, bound).map(|place| this.emit(Op::UnshareSlot, &place));
            }
            let length = this.emit(Op::ArrayLength, &[container]);
            let index = this.position(key, length, true)?;
            let index = this.check_bounds(index, length)?;
            this.with_elements(container, Type::NEVER, |this, elements, layout| {
                (layout == Layout::Mixed)
                    .then(|| this.emit(Op::UnshareElement, &[container, elements, index]))
            })
        })
    }

    /// The layout that an array is expected to have when the second operand is appended, and that operand for it.
    pub(super) fn layout_for_push(&mut self, value: Value) -> Option<(Layout, Value)> {
        let seen = self.seen();
        let (likely, has_seen) =
            (self.likely(value, seen.operand(1)), |layout| seen.layouts().any(|found| found == layout));
        let layout = match likely {
            _ if has_seen(Layout::Mixed) => Layout::Mixed,
            Type::INT if self.has_doubles() && has_seen(Layout::Floats) => Layout::Floats,
            Type::NUMBER if self.has_doubles() => Layout::Floats,
            _ => Layout::holding(likely),
        };
        Some((layout, self.fit(value, seen.operand(1), layout)?))
    }

    /// Removes the first or the last element, and gives it.
    pub(super) fn remove_end(&mut self, array: Value, is_first: bool) -> Option<Value> {
        self.be_careful(self.seen().has(Oddity::ABSENT));
        let (length, zero, one) = (self.emit(Op::ArrayLength, &[array]), self.f.int(0), self.f.int(1));
        let last = self.emit(Op::IntSub, &[length, one]);
        let index = self.check_bounds(if is_first { zero } else { last }, length)?;
        self.with_elements(array, Type::NEVER, |this, elements, layout| {
            let element = this.load_from([array, elements, index], layout);
            if is_first {
                this.emit_with(Op::DropFirst, &[array], Imm::Layout(layout))
            } else {
                this.emit(Op::SetLength, &[array, last])
            };
            this.emit(Op::Disown, &[element]);
            Some(element)
        })
    }

    pub(super) fn iterate(&mut self, op: Op, array: Value, pass: Value) -> Option<Value> {
        let (array, pass) =
            (self.expect(array, self.seen().operand(0), Type::ARRAY)?, self.narrow(pass, Type::INT)?);
        match op {
            Op::IterKey => Some(pass),
            Op::IterValue => self.load_element(array, pass),
            _ => {
                let length = self.length(array);
                Some(self.compare(Cond::Lt, pass, length))
            }
        }
    }
}
