//! Reads the text of `--emit opt` far enough to tell which ops stand in loops.

use std::collections::BTreeSet;

/// The last unit of a listing. Callbacks get hot before the code that calls them, so theirs come earlier.
pub struct Unit {
    pub text: String,
    /// The nodes of each block of its own function, which follows its workers.
    blocks: Vec<Vec<String>>,
}

impl Unit {
    pub fn last(listing: &str) -> Unit {
        let start = listing.rfind("\nunit ").map_or(0, |newline| newline + 1);
        let text = listing[start..].trim_end().to_owned() + "\n";
        assert!(text.starts_with("unit "), "nothing was compiled:\n{listing}");
        let mut blocks: Vec<Vec<String>> = Vec::new();
        for line in text[text.rfind("\nblock0").unwrap()..].lines() {
            match line.strip_prefix("    ") {
                Some(node) => blocks.last_mut().unwrap().push(node.to_owned()),
                None if line.starts_with("block") => blocks.push(Vec::new()),
                None => {}
            }
        }
        Unit { text, blocks }
    }

    pub fn everywhere(&self) -> Nodes<'_> {
        self.nodes(0..self.blocks.len())
    }

    /// The nodes of the loops that hold no other loop.
    pub fn in_loops(&self) -> Nodes<'_> {
        let loops = Vec::from_iter((0..self.blocks.len()).filter_map(|header| self.body(header)));
        assert!(!loops.is_empty(), "there is no loop in\n{}", self.text);
        let is_innermost =
            |body: &&BTreeSet<usize>| loops.iter().filter(|other| other.is_subset(body)).count() == 1;
        self.nodes(loops.iter().filter(is_innermost).flatten().copied())
    }

    fn nodes(&self, blocks: impl Iterator<Item = usize>) -> Nodes<'_> {
        Nodes {
            unit: self,
            nodes: blocks.flat_map(|block| &self.blocks[block]).map(String::as_str).collect(),
        }
    }

    /// The loop that a block heads. Blocks are numbered so that only a back edge leads to no later one.
    fn body(&self, header: usize) -> Option<BTreeSet<usize>> {
        let mut waiting = Vec::from_iter(self.predecessors(header).filter(|&block| block >= header));
        let mut body = (!waiting.is_empty()).then(|| BTreeSet::from([header]))?;
        while let Some(block) = waiting.pop() {
            if body.insert(block) {
                waiting.extend(self.predecessors(block));
            }
        }
        Some(body)
    }

    fn predecessors(&self, block: usize) -> impl Iterator<Item = usize> {
        let label = format!("block{block}");
        (0..self.blocks.len()).filter(move |&other| {
            self.blocks[other].last().unwrap().split([' ', ',', '(']).any(|word| word == label)
        })
    }
}

/// Some nodes of a unit. Each assertion takes a part of a node's text.
pub struct Nodes<'a> {
    unit: &'a Unit,
    nodes: Vec<&'a str>,
}

impl Nodes<'_> {
    #[track_caller]
    pub fn has(&self, part: &str) -> &Self {
        assert!(self.count(part) > 0, "expected `{part}` in\n{}", self.unit.text);
        self
    }

    #[track_caller]
    pub fn has_exactly(&self, count: usize, part: &str) -> &Self {
        assert_eq!(self.count(part), count, "the count of `{part}` in\n{}", self.unit.text);
        self
    }

    #[track_caller]
    pub fn has_no(&self, part: &str) -> &Self {
        self.has_exactly(0, part)
    }

    #[track_caller]
    pub fn calls_nothing(&self) -> &Self {
        self.has_no("call.").has_no("query.runtime")
    }

    fn count(&self, part: &str) -> usize {
        self.nodes.iter().filter(|node| node.contains(part)).count()
    }
}
