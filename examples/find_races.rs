// Lists every data race of a C program: `cargo run --example find_races`.

use propter::c::{Config, Error, Verdict, verify};

fn main() -> Result<(), Error> {
    let mut config = Config::new(["examples/statistics.c"]);
    config.properties = vec!["race".into()];
    config.keep_going = true;
    // The flag that ends the workers races on purpose.
    config.suppressions = vec!["race:is_stopping".into()];

    let report = verify(&config)?;
    let races = &report.results()[0];
    for finding in &races.findings {
        println!("{}: {}", finding.locations[0], finding.summary);
    }

    let names: Vec<_> = races.findings.iter().filter_map(|finding| finding.name.as_deref()).collect();
    assert_eq!((races.verdict, names), (Verdict::Violated, vec!["cache.hits", "cache.misses"]));
    Ok(())
}
