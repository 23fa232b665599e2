//! Whatever some schedule of a program violates, some schedule of each of its slices must violate too.

use std::ops::Range;

use propter_analyse::{Outcome, Prover, analyse};
use propter_frontend::Sources;
use propter_model::obligation::Method;
use propter_model::program::Program;
use propter_model::property::Property;

use crate::tally::Tally;
use crate::{enumeration, generator, searches};

/// `explore` decides more of such small slices than the tableau does, and so puts more of them to the test.
struct BySearch {
    property: Property,
    proofs: u64,
}

impl Prover for BySearch {
    fn decide(&mut self, slice: &Program, _: usize) -> Outcome {
        match searches::is_violated(slice, self.property, true) {
            Some(true) => Outcome::Violated,
            Some(false) => {
                self.proofs += 1;
                Outcome::Proved(Method::States)
            }
            None => Outcome::Undecided,
        }
    }
}

pub fn compare_with_enumeration(seeds: Range<u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let generate =
            [generator::handover_program, generator::guarded_program, generator::handover_program, generator::program];
        let source = generator::in_turn(&generate, seed);
        for (name, property) in [("race", Property::Race), ("deadlock", Property::Deadlock)] {
            let program = Sources::parse("enumerated.i", &source).and_then(|own| own.lower(property)).expect(&source);
            let mut prover = BySearch { property, proofs: 0 };
            let findings = analyse(&program, property, Some(&mut prover), &|| false).unwrap();
            if prover.proofs == 0 {
                tally.add(name, if findings.suspects().next().is_some() { "suspected" } else { "no suspect" }, 1);
                continue;
            }
            tally.add(name, "proved", prover.proofs);
            let violated = enumeration::violations(&source, name).unwrap().violated;
            let wrong = violated.iter().filter(|own| !findings.is_suspect(own));
            tally
                .disagreements
                .extend(wrong.map(|own| format!("seed {seed}: {own:?} is proved, but violated\n{source}")));
        }
    }
    tally
}
