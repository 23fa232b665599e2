//! Verifies a program 200 times in one process, and prints its memory and its threads as it goes.

use propter::c::{Config, Error, verify};

fn main() -> Result<(), Error> {
    let mut config = Config::new([std::env::args().nth(1).unwrap_or("examples/statistics.c".into())]);
    config.keep_going = true;
    for call in 1..=200 {
        verify(&config)?;
        if [1, 10, 50, 100, 150, 200].contains(&call) {
            let megabytes = memory_stats::memory_stats().map_or(0, |used| used.physical_mem >> 20);
            let threads = std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count);
            println!("after {call} calls: {megabytes} MB, {threads} thread(s)");
        }
    }
    Ok(())
}
