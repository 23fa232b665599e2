//! What many programs have shown, and how they are run in batches.

use std::collections::BTreeMap;
use std::ops::Range;
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

/// A process never frees its syntax trees and terms, so each takes only so many programs.
const BATCH: u64 = 300;
/// Tells a process that it runs one batch, and where to leave the tally.
const TALLY_FILE: &str = "PROPTER_TALLY";
const BATCH_SEEDS: &str = "PROPTER_BATCH";

#[derive(Default, Serialize, Deserialize)]
pub struct Tally {
    /// How often each property, theme and engine has had each verdict, and each reason for `unknown` has come up.
    counts: BTreeMap<String, BTreeMap<String, u64>>,
    pub disagreements: Vec<String>,
}

impl Tally {
    pub fn add(&mut self, topic: &str, what: &str, count: u64) {
        *self.counts.entry(topic.into()).or_default().entry(what.into()).or_default() += count;
    }

    pub fn count(&self, topic: &str, verdict: &str) -> u64 {
        self.counts.get(topic).and_then(|counts| counts.get(verdict)).copied().unwrap_or(0)
    }

    pub fn assert_agreement(&self) {
        self.counts.iter().for_each(|(topic, counts)| println!("{topic}: {counts:?}"));
        assert!(self.disagreements.is_empty(), "{}", self.disagreements.join("\n"));
    }

    /// Runs the test of this name again for each batch of seeds. In such a process, it does the work and gives `None`.
    pub fn in_batches(test: &str, seeds: Range<u64>, work: impl Fn(Range<u64>) -> Tally) -> Option<Tally> {
        if let Some(file) = std::env::var_os(TALLY_FILE) {
            let seeds = serde_json::from_str(&std::env::var(BATCH_SEEDS).unwrap()).unwrap();
            std::fs::write(file, serde_json::to_vec(&work(seeds)).unwrap()).unwrap();
            return None;
        }
        let mut whole = Tally::default();
        for first in seeds.clone().step_by(BATCH as usize) {
            let (file, count) = (tempfile::NamedTempFile::new().unwrap(), BATCH.min(seeds.end - first));
            let mut command = Command::new(std::env::current_exe().unwrap());
            command.args([test, "--exact", "--nocapture"]).env(TALLY_FILE, file.path()).stdout(Stdio::null());
            command.env(BATCH_SEEDS, serde_json::to_string(&(first..first + count)).unwrap());
            assert!(command.status().unwrap().success(), "the batch from seed {first} has failed");
            let part: Tally = serde_json::from_reader(file).unwrap();
            for (topic, counts) in &part.counts {
                counts.iter().for_each(|(what, &count)| whole.add(topic, what, count));
            }
            whole.disagreements.extend(part.disagreements);
        }
        Some(whole)
    }
}
