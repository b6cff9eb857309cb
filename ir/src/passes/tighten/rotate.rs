//! Turns `while test { body }` into `if test { do { body } while test }`.

use foldhash::HashMap;

use crate::analysis::{Cfg, Loop};
use crate::{Block, Flags, Function, Imm, Node, Op, Value};

/// The most nodes of a test, which is written twice.
const LONGEST_TEST: usize = 4;

pub(super) struct Rotated {
    /// Runs before the first pass, if there is one, and jumps to the header.
    pub entered: Block,
    /// Makes the test after each pass.
    pub bottom: Block,
    /// Jumps back to the header.
    pub again: Block,
}

pub(super) fn rotate(function: &mut Function, cfg: &Cfg, found: &Loop) -> Option<Rotated> {
    let (header, preheader, &[latch]) = (found.header, found.preheader?, &found.latches[..]) else {
        return None;
    };
    let &[poll, ref test @ .., branch] = &function.blocks[header].nodes.clone()[..] else { return None };
    let &[body, out] = function.nodes[branch].successors() else { return None };
    let is_plain = |&value: &Value| {
        let node = &function.nodes[value];
        node.op.is_removable() && !node.op.has(Flags::ALLOCATES)
    };
    (function.nodes[poll].op == Op::Poll
        && found.blocks.contains(&body)
        && !found.blocks.contains(&out)
        && test.len() <= LONGEST_TEST
        && test.iter().all(is_plain))
    .then_some(())?;

    // After the loop, what the header defined arrives through new parameters.
    let defined = [&function.blocks[header].params[..], test].concat();
    let users = users_after(function, cfg, &defined, [header, body, out])?;
    let params = defined.iter().map(|&value| (value, function.add_param(out, function.ty(value))));
    let (renamed, mut states) = (HashMap::from_iter(params), HashMap::default());
    let rename = |value: Value| renamed.get(&value).copied().unwrap_or(value);
    for user in users {
        function.nodes[user].args.iter_mut().for_each(|arg| *arg = rename(*arg));
        function.nodes[user].state = function.nodes[user]
            .state
            .map(|state| *states.entry(state).or_insert_with(|| function.map_state(state, &rename)));
    }

    let [entered, again] = [preheader, latch].map(|from| {
        let jump = function.blocks[from].nodes.pop().expect("a finished block ends in a terminator");
        let mut values = function.nodes[jump].args.to_vec();
        let copy = |function: &mut Function, values: &[Value], value: Value| {
            let mut node = function.nodes[value].clone();
            for arg in &mut node.args {
                *arg = defined.iter().position(|known| known == arg).map_or(*arg, |place| values[place]);
            }
            node
        };
        for &value in test {
            let node = copy(function, &values, value);
            values.push(function.append(from, node));
        }
        let condition = copy(function, &values, branch).args[0];
        let [onward, done] = function.branch(from, condition);
        function.blocks[onward].nodes.push(jump);
        function.jump(done, out, &values);
        onward
    });
    function.nodes[branch] = Node::new(Op::Jump, &[], Imm::Target(body));
    Some(Rotated { entered, bottom: latch, again })
}

/// The nodes that use these values once the test has failed, if no other use is outside the loop's body.
fn users_after(
    function: &Function,
    cfg: &Cfg,
    defined: &[Value],
    [header, body, out]: [Block; 3],
) -> Option<Vec<Value>> {
    let is_captured = |node: &Node| node.deferred && node.args.iter().any(|arg| defined.contains(arg));
    let has_captures = function.nodes.keys().any(|value| is_captured(&function.nodes[value]));
    let mut users = Vec::new();
    let later = cfg.order[cfg.rank(header) + 1..].iter().copied();
    for block in later.filter(|&block| cfg.dominates(header, block) && !cfg.dominates(body, block)) {
        for &value in &function.blocks[block].nodes {
            let mut is_user = false;
            function.for_each_use(&function.nodes[value], |used| is_user |= defined.contains(&used));
            if is_user {
                (cfg.dominates(out, block) && !has_captures).then_some(())?;
                users.push(value);
            }
        }
    }
    Some(users)
}
