//! A value in the form that a use needs: bare, or as a tag and a payload.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use tercel_ir::{Imm, Kind, Node, Op, Type, Value};
use tercel_runtime::value::RawValue;

use super::{Codegen, Lowered, WORD, machine_type};

impl Codegen<'_> {
    pub(super) fn word(&mut self, word: usize) -> clif::Value {
        self.b.ins().iconst(WORD, word as i64)
    }

    /// The bits of a constant.
    pub(super) fn constant(&self, value: Value) -> Option<RawValue> {
        match self.f.nodes[value] {
            Node { op: Op::Const, imm: Imm::Scalar(kind, bits), .. } => Some(RawValue { kind, bits }),
            Node { op: Op::Const, imm: Imm::Address(_, address), ty, .. } => {
                Some(RawValue { kind: ty.kind()?, bits: address as u64 })
            }
            _ => None,
        }
    }

    pub(super) fn lowered(&mut self, value: Value) -> Lowered {
        match self.constant(value) {
            Some(RawValue { kind: Kind::Float, bits }) => {
                Lowered::Bare(self.b.ins().f64const(f64::from_bits(bits)))
            }
            Some(RawValue { kind, bits }) => {
                Lowered::Bare(self.b.ins().iconst(machine_type(kind), bits as i64))
            }
            None => self.values[value].expect("a value is lowered before it is used"),
        }
    }

    /// A value of one kind, in its machine type.
    pub(super) fn bare(&mut self, value: Value) -> clif::Value {
        match self.lowered(value) {
            Lowered::Bare(bare) => bare,
            Lowered::Tagged { .. } => unreachable!("an op that needs one kind has an operand of several"),
        }
    }

    pub(super) fn bitcast(&mut self, ty: clif::Type, value: clif::Value) -> clif::Value {
        self.b.ins().bitcast(ty, MemFlagsData::new(), value)
    }

    /// A value's payload as a word.
    pub(super) fn payload(&mut self, value: Value) -> clif::Value {
        match (self.lowered(value), self.f.ty(value)) {
            (Lowered::Tagged { payload, .. }, _) if self.b.func.dfg.value_type(payload) != WORD => {
                self.bitcast(WORD, payload)
            }
            (Lowered::Tagged { payload, .. }, _) => payload,
            (Lowered::Bare(float), Type::FLOAT) => self.bitcast(WORD, float),
            (Lowered::Bare(truth), Type::BOOL) => self.b.ins().uextend(WORD, truth),
            (Lowered::Bare(word), _) => word,
        }
    }

    pub(super) fn tag(&mut self, value: Value) -> clif::Value {
        match (self.f.ty(value).kind(), self.lowered(value)) {
            (None, Lowered::Tagged { tag, .. }) => tag,
            (kind, _) => self.word(kind.unwrap_or(Kind::Null) as usize),
        }
    }

    pub(super) fn tagged(&mut self, value: Value) -> [clif::Value; 2] {
        [self.tag(value), self.payload(value)]
    }

    /// The machine values that a parameter of a type takes for this value.
    pub(super) fn words_as(&mut self, value: Value, ty: Type) -> Vec<clif::Value> {
        if ty.kind().is_some() { vec![self.bare(value)] } else { self.tagged(value).to_vec() }
    }

    /// A tag and a payload, as a value that is known to have a type.
    pub(super) fn typed(&mut self, [tag, payload]: [clif::Value; 2], ty: Type) -> Lowered {
        match ty.kind() {
            None => Lowered::Tagged { tag, payload },
            Some(Kind::Float) => Lowered::Bare(self.bitcast(types::F64, payload)),
            Some(Kind::Bool) => Lowered::Bare(self.b.ins().ireduce(types::I8, payload)),
            Some(_) => Lowered::Bare(payload),
        }
    }

    pub(super) fn has_type(&mut self, value: Value, wanted: Type) -> clif::Value {
        let tag = self.tag(value);
        self.tag_is(tag, self.f.ty(value), wanted)
    }

    /// Whether a tag, which is one of `known`, is one of `wanted`.
    pub(super) fn tag_is(&mut self, tag: clif::Value, known: Type, wanted: Type) -> clif::Value {
        let (yes, no) = (known & wanted, known - wanted);
        let lowest = |ty: Type| i64::from(ty.bits().trailing_zeros());
        let highest = |ty: Type| i64::from(u16::BITS) - 1 - i64::from(ty.bits().leading_zeros());
        match (yes.kind(), no.kind()) {
            (Some(kind), _) => self.b.ins().icmp_imm_s(IntCC::Equal, tag, kind as i64),
            (_, Some(kind)) => self.b.ins().icmp_imm_s(IntCC::NotEqual, tag, kind as i64),
            _ if highest(yes) < lowest(no) => {
                self.b.ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, tag, highest(yes))
            }
            _ if highest(no) < lowest(yes) => {
                self.b.ins().icmp_imm_s(IntCC::SignedGreaterThan, tag, highest(no))
            }
            _ if (no.bits() >> lowest(yes)).trailing_zeros() as i64 > highest(yes) - lowest(yes) => {
                let distance = self.b.ins().iadd_imm_s(tag, -lowest(yes));
                self.b.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, distance, highest(yes) - lowest(yes))
            }
            _ => {
                let members = self.word(yes.bits().into());
                let shifted = self.b.ins().ushr(members, tag);
                let member = self.b.ins().band_imm_s(shifted, 1);
                self.b.ins().icmp_imm_s(IntCC::NotEqual, member, 0)
            }
        }
    }
}
