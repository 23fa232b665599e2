//! Causality-based model checking of multithreaded C, and of any transition system.
//!
//! What this crate exports is propter's Rust interface. The `propter-*` crates behind it are internal.
//!
//! # C programs
//!
//! [`c::verify`] does what the `propter` command does. The module [`c`] has an example.
//!
//! # Transition systems
//!
//! ```
//! use propter::{Interval, Label, Options, System, Trace, Verdict, check};
//!
//! // Two transitions that each need the token, and a third that needs both to have happened.
//! let mut system = System::default();
//! let [token, left, right] = [1, 0, 0].map(|initial| system.add_variable("flag", Interval::new(0, 1), initial));
//! for taker in [left, right] {
//!     system.add_transition("take", token.term().equals(1), vec![(token, 0.into()), (taker, 1.into())]);
//! }
//! let both = system.add_transition("both", left.term().equals(1) & right.term().equals(1), Vec::new());
//!
//! let outcome = check(&system, &Trace::reaching(Label::among([both])), &Options::default());
//! assert!(matches!(outcome.verdict, Verdict::Holds));
//! ```
//!
//! What you know about your system can go into a [`Transformer`], as in `examples/permits.rs`:
//!
//! ```
#![doc = include_str!("../examples/permits.rs")]
//! ```

// `print!` and `eprint!` panic if their stream is closed. The module `command::output` has what to use in their place.
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod addresses;
mod assumptions;
pub mod c;
mod causes;
mod command;
mod counterexample;
mod ending;
mod engines;
mod evidence;
mod folding;
mod goal;
mod guesses;
mod invariants;
mod job;
mod listing;
mod lowered;
mod machine;
mod narration;
mod recheck;
mod request;
mod schedule;
mod specification;
mod suppressions;
mod survey;
mod trace;
mod validation;
mod verify;
mod weak;
mod worker;

#[doc(hidden)]
pub use command::run_command;
pub use propter_checker::transformers::{Cases, Context, Transformer};
pub use propter_checker::{Argument, Covering, Options, Outcome, Tableau, Unknown, Verdict, check, check_with};
pub use propter_model::interval::Interval;
pub use propter_model::system::{Fairness, Move, Step, System, TransitionId};
pub use propter_model::term::{Term, Var};
pub use propter_model::trace::{Label, Trace};
