//! What `--help` says below the options.

pub const ALL: &str = "\
Examples:
  propter queue.c                          Check assertions, races and deadlocks; short for `propter check`
  propter queue.c -p all --timeout 10      Check termination, overflow and memory safety too
  propter queue.c --trace bug.json         Save a counterexample,
  propter replay queue.c --trace bug.json  and run it natively";

pub const CHECK: &str = "\
Examples:
  propter main.c queue.c -I include -DWORKERS=4 -O2       Check a program of two files
  propter build/compile_commands.json -p race             Take the files and flags from a build
  propter queue.c --keep-going --suppressions known.txt   List every finding but the known ones
  propter cache.c --entry setup --parallel get,put        Check a library without a `main`
  propter queue.c -p termination --fairness weak          Prove that it ends
  propter queue.c --format sarif > propter.sarif          Report to code scanning
  propter task.yml -p no-data-race.prp --witness w.yml    Solve an SV-COMP task
  propter task.yml --validate w.yml                       Check a witness for it

Exit status: 0 every property holds, 1 one is violated, 3 one is unknown, 2 bad usage or input.
With --validate: 0 the witness is confirmed, 1 it is rejected, 3 that is unknown.";

pub const RECHECK: &str = "\
Examples:
  propter check queue.c --proof proof.json    Save the proofs,
  propter recheck queue.c --proof proof.json  and check them

Exit status: 0 the proof is valid, 1 it is not, 2 bad usage or input.";

pub const REPLAY: &str = "\
Examples:
  propter check queue.c --trace bug.json                  Save the counterexamples,
  propter replay queue.c --trace bug.json                 and run each
  propter replay queue.c --trace bug.json --keep failing  Keep the program, for `gdb failing`

Exit status: 0 the run shows the violation, 1 it does not, 2 bad usage or input.";
