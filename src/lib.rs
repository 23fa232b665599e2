//! Causality-based model checking of transition systems. For C programs, use the `propter` command.
//!
//! What this crate exports is propter's Rust interface. The `propter-*` crates behind it are internal.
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

pub use propter_checker::transformers::{Cases, Context, Transformer};
pub use propter_checker::{Covering, Options, Outcome, Tableau, Unknown, Verdict, check, check_with};
pub use propter_model::interval::Interval;
pub use propter_model::system::{Step, System, TransitionId};
pub use propter_model::term::{Term, Var};
pub use propter_model::trace::{Label, Trace};
