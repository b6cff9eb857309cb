//! Loops, and the types of their parameters.
//!
//! A parameter is taken to keep the type that it enters with. If a back edge brings another, there
//! are two remedies. A variable that starts as a placeholder (unset, none, or an integer that will
//! be a float) gets a second version of the loop, which the first hands over to. Otherwise the
//! parameter widens, and the unit is built again.

use std::hash::BuildHasher;

use tercel_ir::{Block, Cond, Imm, Numbers, Op, Type, Value};

use super::flow::Edge;
use super::{Specialiser, size_of_blocks};

/// A loop of few, known passes is unrolled while its copies stay within this many generic nodes.
const UNROLLED_SIZE: i64 = 120;
const MAX_UNROLLED_PASSES: i64 = 8;
/// The largest loop, in generic nodes, that gets a second version.
const VERSIONED_SIZE: usize = 120;

impl Specialiser<'_> {
    /// Derives the path of something inside the present one.
    pub(super) fn path_to(&self, step: impl std::hash::Hash) -> u64 {
        foldhash::fast::FixedState::default().hash_one((self.path, step))
    }

    pub(super) fn build_loop(&mut self, index: usize) {
        let (header, outer_path) = (self.frame.code.loops.all[index].header, self.path);
        let mut versions = 0;
        for copy in 0.. {
            let edges = std::mem::take(&mut self.frame.edges[header]);
            self.path = outer_path;
            if self.enter(header, edges).is_none() {
                break;
            }
            self.path = self.path_to((header, copy));
            if versions == 0 && copy <= MAX_UNROLLED_PASSES && self.has_few_passes(index) {
                self.walk(header);
                self.region(Some(index));
            } else {
                self.build_version(index, versions == 0);
                versions += 1;
            }
        }
    }

    fn has_few_passes(&mut self, index: usize) -> bool {
        let (generic, found) = (&self.frame.proto.function, &self.frame.code.loops.all[index]);
        let &[test, _] = &generic.blocks[found.header].nodes[..] else { return false };
        let test = &generic.nodes[test];
        let counts_up = test.op == Op::RangeMore || matches!(test.imm, Imm::Cond(Cond::Lt | Cond::Le));
        if !counts_up || !found.is_innermost || !generic.blocks[found.header].params.contains(&test.args[0]) {
            return false;
        }
        let [counter, end] = [0, 1].map(|operand| self.value(test.args[operand]));
        let passes =
            self.f.as_int(counter).zip(self.f.as_int(end)).map(|(counter, end)| end.saturating_sub(counter));
        let size = size_of_blocks(self.frame.proto, &found.blocks) as i64;
        passes.is_some_and(|passes| {
            (-1..=MAX_UNROLLED_PASSES).contains(&passes) && passes * size <= UNROLLED_SIZE
        })
    }

    /// Whether a variable that has one of these types, and then the other, is better off in two versions of its loop.
    pub(super) fn needs_version(&self, first: Type, later: Type) -> bool {
        let both_stand_for_doubles =
            (first | later).is(Type::NUMBER) && self.f.rules.numbers == Numbers::Doubles;
        first.kind().is_some()
            && later.kind().is_some()
            && first != later
            && (first | later).is(Type::SCALAR)
            && !both_stand_for_doubles
    }

    /// Builds the loop once. Back edges that need another version are left as edges into the header.
    fn build_version(&mut self, index: usize, may_hand_over: bool) {
        let (generic, found) = (&self.frame.proto.function, &self.frame.code.loops.all[index]);
        let (params, key, header) = (&generic.blocks[found.header].params, self.path, self.f.add_block());
        let entering: Vec<Value> = params.iter().map(|&param| self.value(param)).collect();
        for (place, (&param, &value)) in params.iter().zip(&entering).enumerate() {
            let hint = if self.widens_fully {
                Type::ANY
            } else {
                self.hints.get(&key).map_or(Type::NEVER, |hints| hints[place])
            };
            let ty = self.representation([self.ty(value), hint].into_iter());
            self.frame.values[param] = Some(self.f.add_param(header, ty));
        }
        self.jump(header, entering);
        (self.block, self.checkpoint) = (Some(header), None);
        self.fresh.enter_loop();
        let poll = self.guard(Op::Poll, &[], Imm::None);
        self.f.nodes[poll].position = self.frame.proto.loop_position(index);
        let invariants: Vec<Value> =
            self.carried(found.header)[params.len()..].iter().map(|&generic| self.value(generic)).collect();
        self.loop_depth += 1;
        self.walk(found.header);
        self.region(Some(index));
        self.loop_depth -= 1;

        let may_hand_over =
            may_hand_over && size_of_blocks(self.frame.proto, &found.blocks) <= VERSIONED_SIZE;
        for mut edge in std::mem::take(&mut self.frame.edges[found.header]) {
            edge.values.splice(params.len().., invariants.iter().copied());
            let handed_over = self.close(header, key, edge, may_hand_over);
            self.frame.edges[found.header].extend(handed_over);
        }
    }

    /// Takes a back edge to its header, or gives it back for another version.
    fn close(&mut self, header: Block, key: u64, edge: Edge, may_hand_over: bool) -> Option<Edge> {
        let params = self.f.blocks[header].params.iter().map(|&param| self.ty(param));
        let pairs: Vec<(Type, Type)> = params.zip(edge.values.iter().map(|&value| self.ty(value))).collect();
        if may_hand_over && pairs.iter().any(|&(param, arg)| self.needs_version(param, arg)) {
            return Some(edge);
        }
        let fits = |&(param, arg): &(Type, Type)| {
            arg.is(param) || self.representation([param, arg].into_iter()) == param
        };
        if pairs.iter().all(fits) {
            self.block = Some(edge.block);
            self.jump(header, edge.values[..pairs.len()].to_vec());
        } else {
            let known = self.hints.get(&key).cloned().unwrap_or_else(|| vec![Type::NEVER; pairs.len()]);
            let widen = |(&(param, arg), known): (&(Type, Type), Type)| {
                self.representation([param, arg, known].into_iter())
            };
            self.hints.insert(key, pairs.iter().zip(known).map(widen).collect());
            self.must_restart = true;
        }
        None
    }
}
