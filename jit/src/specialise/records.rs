//! Fields of records: by shape where the site has seen few, and else by a look-up of the key.

use tercel_ir::{Cond, Imm, LENGTH_BOUND, Op, Type, Value};
use tercel_runtime::interpreter::{Link, Oddity};
use tercel_runtime::value::Shape;

use super::Specialiser;

impl Specialiser<'_> {
    /// The shape of a record that was made here and has not changed, and its fields.
    fn fresh_record(&self, record: Value) -> Option<(&'static Shape, tercel_ir::Args)> {
        let made = self.as_fresh(record).filter(|made| made.op == Op::NewRecord)?;
        let Imm::Address(_, address) = made.imm else { return None };
        // SAFETY: a `new.record` holds the address of a shared shape.
        Some((unsafe { &*(address as *const Shape) }, made.args))
    }

    /// The address of the fields of a record that has this shape.
    pub(super) fn fields_of_shape(&mut self, record: Value, shape: &'static Shape) -> Option<Value> {
        let shape = Imm::Address("shape".into(), std::ptr::from_ref(shape) as usize);
        self.check(self.node(Op::Fields, &[record], shape.clone()), |this| {
            this.emit_with(Op::HasShape, &[record], shape)
        })
    }

    /// The slot of the second operand, which is negative if the key is missing, and a bound for [`Self::slot`].
    pub(super) fn find_slot(&mut self, record: Value, key: Value) -> Option<(Value, Value)> {
        let key = self.expect(key, self.seen().operand(1), Type::STR)?;
        Some((self.emit(Op::FindSlot, &[record, key]), self.f.int(LENGTH_BOUND)))
    }

    /// The operands that name a slot which was found.
    pub(super) fn slot(&mut self, record: Value, slot: Value, bound: Value) -> Option<[Value; 3]> {
        let slot = self.check_bounds(slot, bound)?;
        // With a state it counts as movable, although without a shape it checks nothing.
        Some([record, self.guard(Op::Fields, &[record], Imm::None), slot])
    }

    pub(super) fn store_by_key(
        &mut self,
        record: Value,
        key: Value,
        value: Value,
        inserts: bool,
    ) -> Option<Value> {
        let key = self.expect(key, self.seen().operand(1), Type::STR)?;
        let (slot, bound) = self.find_slot(record, key)?;
        let may_insert = inserts && self.seen().has(Oddity::ABSENT);
        let is_present = if may_insert { self.compare(Cond::Below, slot, bound) } else { self.f.bool(true) };
        self.either(is_present, |this, is_present| {
            if is_present {
                let place = this.slot(record, slot, bound)?;
                return Some(this.replace(
                    [Op::LoadField, Op::StoreField],
                    &place,
                    Imm::None,
                    value,
                    Type::NEVER,
                ));
            }
            this.note_store(record, value);
            this.emit(Op::InsertField, &[record, key, value]);
            Some(this.f.null())
        })
    }

    pub(super) fn field(&mut self, op: Op, operands: &[Value]) -> Option<Value> {
        let (seen, site) = (self.seen(), self.feedback());
        let Link::Key(key) = &site.link else { return None };
        let record = self.expect(operands[0], seen.operand(0), Type::RECORD)?;
        if let (Op::Field | Op::OwnField, Some((shape, fields))) = (op, self.fresh_record(record))
            && let Some(slot) = shape.slot(key)
        {
            return Some(fields[slot]);
        }
        self.be_careful(seen.has(Oddity::ABSENT) && op != Op::OwnField);
        let is_useful = |shape: &&Shape| {
            op == Op::OwnField
                || shape.slot(key).is_some()
                || (op == Op::SetField && shape.known_successor(key).is_some())
        };
        let mut shapes: Vec<Option<&'static Shape>> =
            site.cases.shapes.borrow().iter().copied().filter(is_useful).map(Some).collect();
        shapes.extend((seen.has(Oddity::TABLE) || site.cases.has_others.get()).then_some(None));
        let select = |this: &mut Self, shape: &Option<&'static Shape>| match *shape {
            Some(shape) => this
                .fields_of_shape(record, shape)
                .map(|fields| shape.slot(key).map(|slot| [record, fields, this.f.int(slot as i64)])),
            None => {
                let key = this.constant(&key.into());
                this.be_careful(seen.has(Oddity::ABSENT));
                this.find_slot(record, key).and_then(|(slot, bound)| this.slot(record, slot, bound)).map(Some)
            }
        };
        self.first_of(&shapes, select, |this, shape, place| match (op, place) {
            (Op::SetField, Some(place)) => Some(this.replace(
                [Op::LoadField, Op::StoreField],
                &place,
                Imm::None,
                operands[1],
                seen.operand(1),
            )),
            (Op::SetField, None) => {
                let successor = Imm::Address(
                    key.text().into(),
                    std::ptr::from_ref((*shape)?.known_successor(key)?) as usize,
                );
                this.note_store(record, operands[1]);
                this.emit_with(Op::AddField, &[record, operands[1]], successor);
                Some(this.f.null())
            }
            (Op::UnshareField, Some(place)) => Some(this.emit(Op::UnshareSlot, &place)),
            (_, Some(place)) => Some(this.emit(Op::LoadField, &place)),
            (_, None) => Some(this.f.unset()),
        })
    }

    /// Tells the cycle collector of a store, where cycles can exist.
    pub(super) fn note_store(&mut self, container: Value, value: Value) {
        if self.f.rules.sharing == tercel_ir::Sharing::Aliased {
            self.emit(Op::NoteStore, &[container, value]);
        }
    }
}
