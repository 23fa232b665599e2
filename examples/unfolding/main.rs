//! Proves the paper's safety example through the library, at every size from 2 to 1,000.

mod system;

use std::collections::BTreeSet;

use propter::{Options, Verdict, check};

fn main() {
    let mut sizes = BTreeSet::new();
    for n in 2..=1_000 {
        let (system, violation) = system::system(n, true);
        let outcome = check(&system, &violation, &Options::default());
        assert!(matches!(outcome.verdict, Verdict::Holds), "n = {n}");
        sizes.insert(outcome.tableau.node_count());
    }
    println!("Esparza-Heljanko, n = 2 to 1000: proved, with node counts {sizes:?}");
}
