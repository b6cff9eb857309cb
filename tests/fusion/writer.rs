//! Fills in the templates at random.

use fastrand::Rng;
use tercel::Language;

use crate::templates::Item::{Number, Pair};
use crate::templates::*;
use crate::{Call, Case, HOT_LENGTH, LONGEST_SHORT};

pub struct Writer {
    language: Language,
    random: Rng,
}

impl Writer {
    pub fn new(language: Language, seed: u64) -> Writer {
        Writer { language, random: Rng::with_seed(seed) }
    }

    pub fn case(&mut self, seed: u64, chain: &str, lengths: Vec<usize>) -> Case {
        let longest = *lengths.iter().max().unwrap();
        let size = HOT_LENGTH.max(longest + LONGEST_SHORT);
        let mut edges = String::new();
        for _ in 0..self.random.usize(1..=4) {
            let place = self.random.usize(..longest + LONGEST_SHORT).to_string();
            edges += &self.fill(PLANT).replace("PLACE", &place);
        }
        let definitions = self.fill(SCRIPT).replace("SIZE", &size.to_string());
        let definitions = definitions.replace("EDGES", &edges).replace("CHAIN", chain);

        let (edgy_from, armed_from) =
            (self.random.usize(..lengths.len()), self.random.usize(..lengths.len()));
        let mut calls = vec![Call { edgy: false, start: 0, length: HOT_LENGTH, armed: false }];
        calls.extend(lengths.into_iter().enumerate().map(|(index, length)| {
            // A moving start brings each edge value into every lane.
            let start = self.random.usize(..LONGEST_SHORT);
            Call { edgy: index >= edgy_from, start, length, armed: index >= armed_from }
        }));
        Case { language: self.language, seed, definitions, calls }
    }

    pub fn chain(&mut self) -> String {
        let (mut chain, mut item) = (self.choose(SOURCES), Number);
        for _ in 0..self.random.usize(1..=4) {
            let fitting = Vec::from_iter(STAGES.iter().filter(|(takes, ..)| *takes == item));
            let &(_, gives, stages) = self.random.choice(fitting).unwrap();
            chain += &self.choose(stages);
            item = gives;
        }
        if item != Number && self.random.u8(..4) > 0 {
            chain += &self.choose(if item == Pair { PAIR_MAPS } else { GROUP_MAPS });
            item = Number;
        }
        let endings = if item == Number { NUMBER_ENDINGS } else { ANY_ENDINGS };
        self.choose(endings).replace('$', &chain)
    }

    pub fn choose(&mut self, templates: &[Template]) -> String {
        let side = self.side();
        let written = Vec::from_iter(templates.iter().filter(|template| !template[side].is_empty()));
        let template = *self.random.choice(written).unwrap();
        self.fill(template)
    }

    fn fill(&mut self, template: Template) -> String {
        let mut parts = template[self.side()].split('#');
        let mut text = parts.next().unwrap().to_owned();
        for part in parts {
            let (hole, rest) = part.split_at(part.find(|c: char| !c.is_alphabetic()).unwrap_or(part.len()));
            text += &match hole {
                "small" => self.random.u8(1..=5).to_string(),
                "element" => self.choose(ELEMENTS),
                "edge" => self.choose(EDGES),
                "number" => self.choose(NUMBERS),
                "test" => self.choose(TESTS),
                "step" => self.choose(STEPS),
                "order" => self.choose(ORDERS),
                // Most chains should stay pure, and so fused.
                "trouble" if self.random.u8(..4) == 0 => self.choose(TROUBLES),
                "trouble" => String::new(),
                _ => panic!("no hole is named {hole}"),
            };
            text += rest;
        }
        text
    }

    fn side(&self) -> usize {
        usize::from(self.language == Language::Typst)
    }
}
